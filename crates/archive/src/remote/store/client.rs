//! Setting up a client from the `AWS_` variables.

use std::sync::Arc;
use std::time::Duration;

use http::{HeaderValue, Uri};
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey};
use object_store::http::HttpBuilder;
use object_store::path::Path;
use object_store::{BackoffConfig, Certificate, ClientOptions, ObjectStore, RetryConfig};

use super::error::RequestError;
use super::replies::Checking;
use crate::remote::address::{Address, ObjectLocation};

/// Attempts at each request. With the pauses between them, they last through about ten seconds of
/// failures.
const ATTEMPTS: usize = 8;
/// How long a server may send nothing.
const SILENCE: Duration = Duration::from_secs(30);

const ENDPOINTS: [&str; 3] = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"];
/// Each set of variables that names a source of credentials. With none of them, object_store would
/// ask the instance metadata service, and take minutes to give up where there is none.
const CREDENTIALS: [&[&str]; 4] = [
    &["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"],
    &["AWS_WEB_IDENTITY_TOKEN_FILE", "AWS_ROLE_ARN"],
    &["AWS_CONTAINER_CREDENTIALS_RELATIVE_URI"],
    &["AWS_CONTAINER_CREDENTIALS_FULL_URI", "AWS_CONTAINER_AUTHORIZATION_TOKEN_FILE"],
];

impl Address {
    fn variable(&self, name: &str) -> Option<&str> {
        self.variables.get(name).map(String::as_str)
    }

    pub(super) fn is_set_to(&self, name: &str, values: &[&str]) -> bool {
        self.variable(name).is_some_and(|set| values.iter().any(|it| set.eq_ignore_ascii_case(it)))
    }

    /// The store to read from, and the object's path in it.
    pub(super) fn reader(&self) -> Result<(Arc<dyn ObjectStore>, Path), RequestError> {
        let checking = Checking { is_exclusive: false };
        let ObjectLocation::Http { url } = &self.location else {
            let (store, path) = self.s3(SILENCE, checking)?;
            return Ok((Arc::new(store), path));
        };
        let store = HttpBuilder::new()
            .with_url(url)
            .with_client_options(self.options(SILENCE)?.with_allow_http(url.starts_with("http:")))
            .with_retry(self.retries()?)
            .with_http_connector(checking)
            .build()?;
        Ok((Arc::new(store), Path::default()))
    }

    /// An S3 client, and the object's path. A request fails once the server has sent nothing for
    /// `silence`.
    pub(super) fn s3(
        &self,
        silence: Duration,
        checking: Checking,
    ) -> Result<(AmazonS3, Path), RequestError> {
        let ObjectLocation::S3 { bucket, key } = &self.location else {
            return Err(RequestError::Other("it is not in an object store".into()));
        };
        self.check_variables()?;
        let endpoint = ENDPOINTS.into_iter().find_map(|name| self.variable(name));
        let allows_http = endpoint.is_some_and(|endpoint| endpoint.starts_with("http:"));
        let mut builder = AmazonS3Builder::new()
            .with_client_options(self.options(silence)?.with_allow_http(allows_http))
            .with_retry(self.retries()?)
            .with_http_connector(checking);
        for (name, value) in &self.variables {
            let setting = match &name[..] {
                "AWS_EC2_METADATA_SERVICE_ENDPOINT" => Ok(AmazonS3ConfigKey::MetadataEndpoint),
                other => other.to_ascii_lowercase().parse(),
            };
            if let Ok(setting) = setting {
                builder = builder.with_config(setting, value);
            }
        }
        let path = Path::parse(key).map_err(object_store::Error::from)?;
        Ok((builder.with_bucket_name(bucket).build()?, path))
    }

    fn check_variables(&self) -> Result<(), RequestError> {
        let is_url = |value: &str| {
            let has_host = value.parse::<Uri>().is_ok_and(|uri| uri.host().is_some());
            let is_http = |url: url::Url| matches!(url.scheme(), "http" | "https");
            has_host && value.parse().is_ok_and(is_http)
        };
        let check = |names: &[&'static str], fits: &dyn Fn(&str) -> bool, expected| {
            let bad = names.iter().find(|name| self.variable(name).is_some_and(|it| !fits(it)));
            bad.map_or(Ok(()), |name| Err(RequestError::BadVariable(name, expected)))
        };
        // object_store puts these into URLs and headers, and panics if they do not fit.
        check(&ENDPOINTS, &is_url, "a URL that starts with https:// or http://")?;
        let is_region =
            |it: &str| it.bytes().all(|it| it.is_ascii_alphanumeric() || b"-_".contains(&it));
        check(&["AWS_REGION", "AWS_DEFAULT_REGION"], &is_region, "a name such as eu-west-1")?;
        let is_line = |it: &str| it.is_ascii() && HeaderValue::from_str(it).is_ok();
        check(&["AWS_ACCESS_KEY_ID", "AWS_SESSION_TOKEN"], &is_line, "ASCII, with no line end")?;
        let is_given = |names: &&[&str]| names.iter().all(|name| self.variable(name).is_some());
        let has_credentials = CREDENTIALS.iter().any(is_given)
            || self.is_set_to("AWS_SKIP_SIGNATURE", &["true", "1", "yes", "on"])
            || self.is_set_to("AWS_EC2_METADATA_DISABLED", &["false"]);
        if has_credentials { Ok(()) } else { Err(RequestError::NoCredentials) }
    }

    fn options(&self, silence: Duration) -> Result<ClientOptions, RequestError> {
        // A limit on a whole request would fail a slow line that is working well.
        let options = ClientOptions::new().with_timeout_disabled().with_read_timeout(silence);
        let Some(bundle) = self.variable("AWS_CA_BUNDLE") else { return Ok(options) };
        let roots =
            std::fs::read(bundle).ok().and_then(|pem| Certificate::from_pem_bundle(&pem).ok());
        let roots = roots
            .ok_or(RequestError::BadVariable("AWS_CA_BUNDLE", "a file of certificates in PEM"))?;
        Ok(roots.into_iter().fold(options, ClientOptions::with_root_certificate))
    }

    fn retries(&self) -> Result<RetryConfig, RequestError> {
        const NAME: &str = "AWS_MAX_ATTEMPTS";
        let attempts = self.variable(NAME).map_or(Ok(ATTEMPTS), str::parse);
        let retries = attempts.ok().and_then(|attempts| attempts.checked_sub(1));
        let backoff = BackoffConfig {
            init_backoff: Duration::from_millis(200),
            max_backoff: Duration::from_secs(10),
            base: 3.0,
        };
        // A signature lasts a quarter of an hour, and every retry reuses it.
        let retry_timeout = Duration::from_secs(12 * 60);
        Ok(RetryConfig {
            backoff,
            max_retries: retries.ok_or(RequestError::BadVariable(NAME, "a number from 1"))?,
            retry_timeout,
        })
    }
}
