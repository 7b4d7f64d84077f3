//! Sending one request, and following its redirects.
//!
//! object_store's own client would tell the next server the URL of the last, which may be signed,
//! and the session's token.

use std::time::Duration;

use http::header::{ACCEPT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, IF_NONE_MATCH, LOCATION, RANGE};
use http::{HeaderName, HeaderValue, StatusCode};
use object_store::client::{HttpError, HttpRequest, HttpResponse, HttpService};
use reqwest::{Certificate, Client, ClientBuilder, NoProxy, Proxy};
use url::Url;

use super::error::{RequestError, connection_failed, lasting, root_cause};
use super::settings::{A_URL, Settings, http_url};

pub const CONTENT_MD5: HeaderName = HeaderName::from_static("content-md5");

/// How long a server may send nothing.
pub const SILENCE: Duration = Duration::from_secs(30);
const TIME_TO_CONNECT: Duration = Duration::from_secs(5);
const USER_AGENT: &str = concat!("refrain/", env!("CARGO_PKG_VERSION"));
const MOST_REDIRECTS: usize = 10;
const MOST_HEADERS: usize = 1000;

#[derive(Clone, Debug)]
pub struct Transport(Client);

impl Transport {
    /// One whose requests fail once the server has sent nothing for `silence`. A limit on a whole
    /// request would fail a slow line that is working well.
    pub fn new(settings: &Settings, silence: Duration) -> Result<Self, RequestError> {
        let time = |name| {
            let parse = |text| humantime::parse_duration(text).ok();
            settings.find(&[name], &[]).map(|it| it.parse("a time such as 30s", parse)).transpose()
        };
        let mut builder = Client::builder()
            .read_timeout(time("AWS_READ_TIMEOUT")?.unwrap_or(silence))
            .connect_timeout(time("AWS_CONNECT_TIMEOUT")?.unwrap_or(TIME_TO_CONNECT));
        builder = time("AWS_TIMEOUT")?.into_iter().fold(builder, ClientBuilder::timeout);
        if let Some(url) = settings.find(&["AWS_PROXY_URL"], &[]) {
            let excluded = settings.variable("AWS_PROXY_EXCLUDES").and_then(NoProxy::from_string);
            builder =
                builder.proxy(url.parse(A_URL, |url| Proxy::all(url).ok())?.no_proxy(excluded));
        }
        Self::build(builder, settings)
    }

    pub fn without_proxy(settings: &Settings) -> Result<Self, RequestError> {
        let builder = Client::builder().read_timeout(SILENCE).connect_timeout(TIME_TO_CONNECT);
        Self::build(builder.no_proxy(), settings)
    }

    fn build(builder: ClientBuilder, settings: &Settings) -> Result<Self, RequestError> {
        let mut roots = Vec::new();
        if let Some(bundle) = settings.find(&["AWS_CA_BUNDLE"], &["ca_bundle"]) {
            let read = |path| certificates(&std::fs::read(settings.path(path)?).ok()?);
            roots = bundle.parse("a file of certificates in PEM", read)?;
        }
        if let Some(pem) = settings.find(&["AWS_PROXY_CA_CERTIFICATE"], &[]) {
            roots.extend(pem.parse("a certificate in PEM", |pem| certificates(pem.as_bytes()))?);
        }
        let builder = match settings.is_on("AWS_NO_SYSTEM_CERTIFICATES") {
            true => builder.tls_certs_only(roots),
            false => builder.tls_certs_merge(roots),
        };
        let client = builder
            .danger_accept_invalid_certs(settings.is_on("AWS_ALLOW_INVALID_CERTIFICATES"))
            .user_agent(settings.variable("AWS_USER_AGENT").unwrap_or(USER_AGENT))
            .redirect(reqwest::redirect::Policy::none())
            // Another crate in the same program may have turned decoding on.
            .no_gzip()
            .no_brotli()
            .no_zstd()
            .no_deflate()
            .http1_only()
            .http1_max_headers(MOST_HEADERS)
            .http1_ignore_invalid_headers_in_responses(true)
            .http1_allow_obsolete_multiline_headers_in_responses(true)
            .http1_allow_spaces_after_header_name_in_responses(true)
            .build();
        client.map(Self).map_err(|error| RequestError::Other(root_cause(&error)))
    }

    pub async fn execute(&self, mut request: HttpRequest) -> Result<HttpResponse, HttpError> {
        // Without this a server may compress its reply, and ranges would then be of the result.
        request.headers_mut().insert(ACCEPT_ENCODING, HeaderValue::from_static("identity"));
        for _ in 0..=MOST_REDIRECTS {
            let url = http_url(&request.uri().to_string()).ok_or(lasting(RequestError::BadUrl))?;
            let reply = self.0.call(request.clone()).await.map_err(connection_failed)?;
            let is_redirect = match reply.status() {
                StatusCode::TEMPORARY_REDIRECT | StatusCode::PERMANENT_REDIRECT => true,
                StatusCode::MOVED_PERMANENTLY | StatusCode::FOUND | StatusCode::SEE_OTHER => {
                    request.method().is_safe()
                }
                _ => false,
            };
            match reply.headers().get(LOCATION).filter(|_| is_redirect) {
                Some(location) => redirect(&mut request, &url, location).map_err(lasting)?,
                None => return Ok(reply),
            }
        }
        Err(lasting(RequestError::BadRedirect("too many times")))
    }
}

fn certificates(pem: &[u8]) -> Option<Vec<Certificate>> {
    Certificate::from_pem_bundle(pem).ok()
}

/// Points `request` at `location`, with only the headers that say what is wanted.
fn redirect(
    request: &mut HttpRequest,
    from: &Url,
    location: &HeaderValue,
) -> Result<(), RequestError> {
    const NOWHERE: RequestError = RequestError::BadRedirect("to what is not an HTTP URL");
    let escaped =
        |&byte: &u8| if byte.is_ascii() { char::from(byte).into() } else { format!("%{byte:02X}") };
    let mut next = from
        .join(&String::from_iter(location.as_bytes().iter().map(escaped)))
        .map_err(|_| NOWHERE)?;
    next.set_fragment(None);
    match (from.scheme(), next.scheme()) {
        (_, "https") | ("http", "http") => {}
        (_, "http") => return Err(RequestError::BadRedirect("from https to http")),
        _ => return Err(NOWHERE),
    }
    *request.uri_mut() = next.as_str().parse().map_err(|_| NOWHERE)?;
    let mut old = std::mem::take(request.headers_mut());
    for name in [ACCEPT_ENCODING, CONTENT_LENGTH, CONTENT_TYPE, IF_NONE_MATCH, RANGE, CONTENT_MD5] {
        if let Some(value) = old.remove(&name) {
            request.headers_mut().insert(name, value);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use object_store::client::HttpRequestBody;

    use super::*;

    #[test]
    fn a_redirect_never_leaves_tls_or_http() {
        let followed = |from: &str, location| {
            let mut request = HttpRequest::new(HttpRequestBody::empty());
            let location = HeaderValue::from_bytes(str::as_bytes(location)).unwrap();
            redirect(&mut request, &from.parse().unwrap(), &location)
                .map_or_else(|error| error.to_string(), |()| request.uri().to_string())
        };
        assert_eq!(followed("https://a/b/c?signature", "d é#f"), "https://a/b/d%20%C3%A9");
        assert_eq!(followed("http://a/b", "https://c/d?e"), "https://c/d?e");
        assert_eq!(
            followed("https://a/b", "http://a/b"),
            "the server redirects from https to http"
        );
        assert!(followed("http://a/b", "file:///etc/passwd").ends_with("not an HTTP URL"));
    }
}
