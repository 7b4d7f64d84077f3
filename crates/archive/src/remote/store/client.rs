//! Setting up object_store's clients.

use std::sync::Arc;
use std::time::Duration;

use http::HeaderMap;
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey};
use object_store::http::HttpBuilder;
use object_store::path::Path;
use object_store::{BackoffConfig, ClientOptions, ObjectStore, RetryConfig};

use super::credentials;
use super::error::RequestError;
use super::replies::Checked;
use super::settings::Settings;
use super::transport::{SILENCE, Transport};
use crate::remote::address::{Address, ObjectLocation};

/// The store to read from, and the object's path in it.
pub fn reader(address: &Address) -> Result<(Arc<dyn ObjectStore>, Path), RequestError> {
    let settings = &Settings::of(address);
    let ObjectLocation::Http { url } = &address.location else {
        let S3Object { store, path, .. } = S3Object::new(&address.location, settings, SILENCE)?;
        return Ok((Arc::new(store), path));
    };
    let store = HttpBuilder::new()
        .with_url(url)
        .with_retry(retries(settings)?)
        .with_http_connector(Checked::new(Transport::new(settings, SILENCE)?))
        .build()?;
    Ok((Arc::new(store), Path::default()))
}

/// An object's path, and a client for its bucket.
pub struct S3Object {
    pub store: AmazonS3,
    pub path: Path,
    pub replies: Checked,
    builder: AmazonS3Builder,
}

impl S3Object {
    /// A request fails once the server has sent nothing for `silence`.
    pub fn new(
        location: &ObjectLocation,
        settings: &Settings,
        silence: Duration,
    ) -> Result<Self, RequestError> {
        let ObjectLocation::S3 { bucket, key } = location else {
            return Err(RequestError::Other("it is not in an object store".into()));
        };
        let replies = Checked::new(Transport::new(settings, silence)?);
        let mut builder = AmazonS3Builder::new();
        // object_store has variables of its own, such as those for encryption by the server.
        for (name, value) in &settings.variables {
            match name.to_ascii_lowercase().parse() {
                Ok(AmazonS3ConfigKey::Endpoint | AmazonS3ConfigKey::S3Endpoint) | Err(_) => {}
                Ok(key) => builder = builder.with_config(key, value),
            }
        }
        let builder = settings
            .endpoint()?
            .into_iter()
            .fold(builder, AmazonS3Builder::with_endpoint)
            .with_region(settings.region()?)
            .with_bucket_name(bucket)
            // Not every store can delete several objects in one request.
            .with_disable_bulk_delete(true)
            .with_retry(retries(settings)?)
            .with_http_connector(replies.clone());
        let builder = credentials::add(builder, settings)?;
        let store = builder.clone().build()?;
        let builder = builder.with_credentials(store.credentials().clone());
        let path = Path::parse(key).map_err(object_store::Error::from)?;
        Ok(Self { store, path, replies, builder })
    }

    /// A client that signs and sends `headers` too, which object_store cannot do for one request.
    /// It shares this one's connections and credentials.
    pub fn with_headers(&self, headers: HeaderMap) -> object_store::Result<AmazonS3> {
        self.builder
            .clone()
            .with_client_options(ClientOptions::new().with_default_headers(headers))
            .build()
    }
}

fn retries(settings: &Settings) -> Result<RetryConfig, RequestError> {
    let backoff = BackoffConfig {
        init_backoff: Duration::from_millis(200),
        max_backoff: Duration::from_secs(10),
        base: 3.0,
    };
    // A signature lasts a quarter of an hour, and every retry reuses it.
    let retry_timeout = Duration::from_secs(12 * 60);
    Ok(RetryConfig { backoff, max_retries: settings.retries()?, retry_timeout })
}
