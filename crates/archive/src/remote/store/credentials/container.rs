//! Credentials from the agent beside a container, as on ECS and EKS.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::path::PathBuf;
use std::time::Duration;

use http::HeaderValue;
use http::header::AUTHORIZATION;
use object_store::client::{HttpErrorKind, HttpRequest, HttpRequestBody};
use url::{Host, Url};

use super::super::body::read;
use super::super::error::RequestError;
use super::super::replies::send;
use super::super::settings::{Settings, http_url};
use super::super::transport::Transport;
use super::temporary::Source;

const ECS: Ipv4Addr = Ipv4Addr::new(169, 254, 170, 2);
/// Where agents listen. Only these and loopback are sent a token without TLS.
const AGENTS: [IpAddr; 3] = [
    IpAddr::V4(ECS),
    IpAddr::V4(Ipv4Addr::new(169, 254, 170, 23)),
    IpAddr::V6(Ipv6Addr::new(0xfd00, 0xec2, 0, 0, 0, 0, 0, 0x23)),
];
const PAUSE: Duration = Duration::from_millis(500);
const LONGEST_REPLY: u64 = 64 << 10;

pub struct Container {
    url: Url,
    token: Token,
    transport: Transport,
    retries: usize,
}

enum Token {
    None,
    Given(String),
    /// It is read each time, since the agent replaces it.
    InFile(PathBuf),
}

impl Container {
    /// The agent that `settings` name, if they name one.
    pub fn of(settings: &Settings) -> Result<Option<Self>, RequestError> {
        let variable = |name| settings.find(&[name], &[]);
        let url = if let Some(path) = variable("AWS_CONTAINER_CREDENTIALS_RELATIVE_URI") {
            path.parse("a path that starts with /", on_ecs)?
        } else if let Some(url) = variable("AWS_CONTAINER_CREDENTIALS_FULL_URI") {
            let expected =
                "an https:// URL, or an http:// one on loopback or of an ECS or EKS agent";
            url.parse(expected, |text| http_url(text).filter(is_safe))?
        } else {
            return Ok(None);
        };
        let token = match settings.variable("AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE") {
            Some(file) => Token::InFile(file.into()),
            None => settings
                .variable("AWS_CONTAINER_AUTHORIZATION_TOKEN")
                .map_or(Token::None, |token| Token::Given(token.into())),
        };
        let transport = Transport::without_proxy(settings)?;
        Ok(Some(Self { url, token, transport, retries: settings.retries()? }))
    }

    fn request(&self) -> Result<HttpRequest, RequestError> {
        let token = match &self.token {
            Token::None => None,
            Token::Given(token) => Some(token.clone().into_bytes()),
            Token::InFile(file) => Some(
                std::fs::read(file)
                    .map_err(|why| RequestError::Unreadable(file.clone(), why.to_string()))?,
            ),
        };
        let mut request = http::Request::get(self.url.as_str());
        if let Some(token) = token {
            let bad = |_| RequestError::BadSetting("its token".into(), "one line");
            request = request
                .header(AUTHORIZATION, HeaderValue::from_bytes(token.trim_ascii()).map_err(bad)?);
        }
        request.body(HttpRequestBody::empty()).map_err(|why| RequestError::Other(why.to_string()))
    }
}

fn on_ecs(path: &str) -> Option<Url> {
    http_url(&format!("http://{ECS}/{}", path.strip_prefix('/')?))
}

fn is_safe(url: &Url) -> bool {
    let is_near = |address: IpAddr| address.is_loopback() || AGENTS.contains(&address);
    url.scheme() == "https"
        || match url.host() {
            Some(Host::Ipv4(address)) => is_near(address.into()),
            Some(Host::Ipv6(address)) => is_near(address.into()),
            other => other == Some(Host::Domain("localhost")),
        }
}

#[async_trait::async_trait]
impl Source for Container {
    const NAME: &str = "the container's agent";

    async fn fetch(&self) -> Result<Vec<u8>, RequestError> {
        let mut retries = self.retries;
        loop {
            let request = self.request()?;
            let attempt = async {
                read(send(&self.transport, request).await?.into_body(), LONGEST_REPLY).await
            };
            match attempt.await {
                Err(error) if retries > 0 && error.kind() == HttpErrorKind::Request => retries -= 1,
                outcome => return outcome.map_err(|error| RequestError::within(&error)),
            }
            tokio::time::sleep(PAUSE).await;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_token_goes_in_the_clear_only_to_an_agent() {
        let is_allowed = |url| is_safe(&http_url(url).unwrap());
        let near =
            ["http://127.9.9.9:1/", "http://[::1]/", "http://localhost/", "http://[fd00:ec2::23]/"];
        assert!(near.into_iter().chain(["https://example.com/"]).all(is_allowed));
        let far =
            ["http://example.com/", "http://localhost.example.com/", "http://127.0.0.1@10.0.0.1/"];
        assert!(!far.into_iter().any(is_allowed));
        assert_eq!(on_ecs("/v2/a?b").unwrap().as_str(), "http://169.254.170.2/v2/a?b");
        assert_eq!(on_ecs("@example.com/"), None);
    }
}
