//! The check on every reply, which lies under object_store's retries so that they cover it too.

use std::ops::Range;

use futures_util::TryStreamExt;
use http::header::{CONTENT_LENGTH, CONTENT_RANGE, IF_NONE_MATCH, RANGE};
use http::{HeaderMap, HeaderName, HeaderValue, Method, StatusCode};
use object_store::ClientOptions;
use object_store::client::{
    HttpClient, HttpConnector, HttpError, HttpErrorKind, HttpRequest, HttpResponse,
    HttpResponseBody, HttpService, ReqwestConnector,
};

use super::error::{RequestError, root_cause};

/// An error's code comes near the start of its body.
const MOST_OF_ERROR: u64 = 4096;

#[derive(Clone, Copy, Debug)]
pub struct Checking {
    /// Whether an upload may be completed only if no object has its name. object_store has no way
    /// to ask that of a multipart upload.
    pub is_exclusive: bool,
}

#[derive(Debug)]
struct Checked(HttpClient, Checking);

impl HttpConnector for Checking {
    fn connect(&self, options: &ClientOptions) -> object_store::Result<HttpClient> {
        Ok(HttpClient::new(Checked(ReqwestConnector::default().connect(options)?, *self)))
    }
}

#[async_trait::async_trait]
impl HttpService for Checked {
    async fn call(&self, mut request: HttpRequest) -> Result<HttpResponse, HttpError> {
        let is_of_upload = request.uri().query().is_some_and(|it| it.starts_with("uploadId="));
        if self.1.is_exclusive && is_of_upload && request.method() == Method::POST {
            request.headers_mut().insert(IF_NONE_MATCH, HeaderValue::from_static("*"));
        }
        let asked = text(request.headers(), RANGE).and_then(|it| span(it.strip_prefix("bytes=")?));
        let reply = self.0.execute(request).await.map_err(connection_failed)?;
        match asked {
            _ if !reply.status().is_success() => Err(refusal(reply).await),
            Some(asked) => whole_range(reply, asked).await,
            None => Ok(reply),
        }
    }
}

/// An error that object_store will retry. Every request here may safely be made again.
fn retryable(trouble: RequestError) -> HttpError {
    HttpError::new(HttpErrorKind::Request, trouble)
}

fn lasting(trouble: RequestError) -> HttpError {
    HttpError::new(HttpErrorKind::Unknown, trouble)
}

fn connection_failed(error: HttpError) -> HttpError {
    retryable(RequestError::Connection(root_cause(&error)))
}

fn text(headers: &HeaderMap, name: HeaderName) -> Option<&str> {
    headers.get(name)?.to_str().ok()
}

/// Parses a byte range of the form `first-last`.
fn span(text: &str) -> Option<Range<u64>> {
    let (first, last) = text.split_once('-')?;
    Some(first.parse().ok()?..last.parse::<u64>().ok()?.checked_add(1)?)
}

/// Reads `body`, and stops soon after it has more than `most` bytes.
async fn read(body: HttpResponseBody, most: u64) -> Result<Vec<u8>, HttpError> {
    let mut bytes = Vec::with_capacity(most as usize);
    let mut pieces = body.bytes_stream();
    while bytes.len() as u64 <= most
        && let Some(piece) = pieces.try_next().await.map_err(connection_failed)?
    {
        bytes.extend_from_slice(&piece);
    }
    Ok(bytes)
}

/// The rest of the body may quote credentials, so only the error's code is taken from it.
async fn refusal(reply: HttpResponse) -> HttpError {
    let status = reply.status();
    let body = read(reply.into_body(), MOST_OF_ERROR).await.unwrap_or_default();
    let code = String::from_utf8_lossy(&body).split_once("<Code>").map(|(_, rest)| {
        rest.chars().take_while(char::is_ascii_alphanumeric).take(64).collect::<String>()
    });
    let may_pass = status.is_server_error() && status != StatusCode::NOT_IMPLEMENTED
        || [StatusCode::TOO_MANY_REQUESTS, StatusCode::REQUEST_TIMEOUT].contains(&status)
        || code.as_deref() == Some("RequestTimeout");
    let trouble = RequestError::Refused { status, code };
    if may_pass { retryable(trouble) } else { lasting(trouble) }
}

/// Reads the body of `reply`, and fails unless that is exactly the part of `asked` that the object
/// has.
async fn whole_range(reply: HttpResponse, asked: Range<u64>) -> Result<HttpResponse, HttpError> {
    let (mut head, body) = reply.into_parts();
    if head.status != StatusCode::PARTIAL_CONTENT {
        let size = text(&head.headers, CONTENT_LENGTH).and_then(|it| it.parse::<u64>().ok());
        // A server need not call it a range when all of the object was asked for.
        let all = size.filter(|&size| asked.start == 0 && (1..=asked.end).contains(&size));
        let range = all.and_then(|size| format!("bytes 0-{}/{size}", size - 1).try_into().ok());
        let Some(range) = range else {
            let fail = if asked.start == 0 { lasting } else { retryable };
            return Err(fail(RequestError::IgnoresRanges));
        };
        head.headers.insert(CONTENT_RANGE, range);
        head.status = StatusCode::PARTIAL_CONTENT;
    }
    let stated = text(&head.headers, CONTENT_RANGE).and_then(|it| {
        let (range, size) = it.trim().strip_prefix("bytes ")?.split_once('/')?;
        Some((span(range)?, size.parse::<u64>().ok()?))
    });
    let is_right = |(range, size): &(Range<u64>, u64)| {
        !range.is_empty() && *range == (asked.start..asked.end.min(*size))
    };
    let (range, _) = stated.filter(is_right).ok_or_else(|| retryable(RequestError::WrongRange))?;
    let bytes = read(body, range.end - range.start).await?;
    if bytes.len() as u64 != range.end - range.start {
        return Err(retryable(RequestError::WrongLength));
    }
    head.headers.insert(CONTENT_LENGTH, bytes.len().into());
    Ok(HttpResponse::from_parts(head, bytes.into()))
}

#[cfg(test)]
mod tests {
    use futures_util::FutureExt;

    use super::*;

    #[test]
    fn a_reply_passes_only_if_it_is_just_the_range_that_was_asked_for() {
        let mut rng = fastrand::Rng::with_seed(1);
        let words = ["bytes ", "0", "2", "5", "6", "-", "/", "*", " ", "18446744073709551615"];
        let mut passed = 0;
        for _ in 0..50_000 {
            let mut stated = vec!["bytes ", "2", "-", "5", "/", "6"];
            for _ in 0..rng.usize(..4) {
                let at = rng.usize(..stated.len());
                stated.splice(at..at + rng.usize(..2), [words[rng.usize(..words.len())]]);
            }
            let (stated, length) = (stated.concat(), rng.usize(3..6));
            let status = if rng.u8(..8) == 0 { 200 } else { 206 };
            let reply = http::Response::builder().status(status).header(CONTENT_RANGE, &stated);
            let reply = reply.body(vec![7; length].into()).unwrap();
            if whole_range(reply, 2..6).now_or_never().unwrap().is_ok() {
                let numbers =
                    stated.split(['s', '-', '/']).skip(1).map(|it| it.trim().parse().unwrap());
                let [first, last, size]: [u64; 3] = Vec::from_iter(numbers).try_into().unwrap();
                assert_eq!((status, first, last + 1), (206, 2, size.min(6)), "{stated}");
                assert_eq!(length as u64, last - 1, "{stated}");
                passed += 1;
            }
        }
        assert!(passed > 1000);
    }
}
