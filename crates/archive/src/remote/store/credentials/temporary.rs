//! Credentials that are fetched as JSON, and fetched again before they expire.

use std::fmt;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use chrono::{DateTime, NaiveDateTime, Utc};
use object_store::CredentialProvider;
use object_store::aws::{AwsCredential, AwsCredentialProvider};
use serde_json::Value;
use tokio::sync::Mutex;

use super::super::error::RequestError;

/// How long before they expire credentials are renewed. A request's retries reuse its signature,
/// and last for less than this.
const MARGIN: Duration = Duration::from_secs(15 * 60);

#[async_trait::async_trait]
pub trait Source: Send + Sync + 'static {
    /// What an error calls it.
    const NAME: &str;

    async fn fetch(&self) -> Result<Vec<u8>, RequestError>;
}

pub struct Renewed<S> {
    source: S,
    held: Mutex<Option<Held>>,
}

struct Held {
    keys: Arc<AwsCredential>,
    /// When to renew them and when they expire, unless they never do.
    times: Option<(SystemTime, SystemTime)>,
}

impl<S: Source> Renewed<S> {
    pub fn provider(source: S) -> AwsCredentialProvider {
        Arc::new(Self { source, held: Mutex::new(None) })
    }
}

#[async_trait::async_trait]
impl<S: Source> CredentialProvider for Renewed<S> {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        let mut held = self.held.lock().await;
        let now = SystemTime::now();
        if let Some(held) = held.as_ref().filter(|it| it.times.is_none_or(|(renew, _)| now < renew))
        {
            return Ok(held.keys.clone());
        }
        match self.source.fetch().await.and_then(|json| parse(&json, now)) {
            Ok(new) => Ok(held.insert(new).keys.clone()),
            Err(why) => {
                let valid = held.as_ref().filter(|it| it.times.is_some_and(|(_, end)| now < end));
                let failure = RequestError::Credentials { from: S::NAME, why: why.into() };
                valid.map(|held| held.keys.clone()).ok_or_else(|| failure.into())
            }
        }
    }
}

impl<S: Source> fmt::Debug for Renewed<S> {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.write_str(S::NAME)
    }
}

/// Whether `text` can be part of a header. object_store panics on one that cannot.
pub fn fits_header(text: &str) -> bool {
    text.bytes().all(|byte| matches!(byte, b' '..=b'~' | b'\t'))
}

/// No error quotes the JSON, which holds secrets.
fn parse(json: &[u8], now: SystemTime) -> Result<Held, RequestError> {
    let object: Value = serde_json::from_slice(json).map_err(|_| RequestError::NotJson)?;
    let optional = |key: &'static str| match &object[key] {
        Value::Null => Ok(None),
        Value::String(text) if fits_header(text) => {
            Ok(Some(text.clone()).filter(|it| !it.is_empty()))
        }
        _ => Err(RequestError::BadField(key)),
    };
    let required = |key| optional(key)?.ok_or(RequestError::BadField(key));
    if !object["Version"].is_null() && object["Version"] != 1 {
        return Err(RequestError::BadField("Version"));
    }
    let keys = AwsCredential {
        key_id: required("AccessKeyId")?,
        secret_key: required("SecretAccessKey")?,
        token: optional("SessionToken")?.or(optional("Token")?),
    };
    let end =
        optional("Expiration")?.map(|it| time(&it).ok_or(RequestError::BadField("Expiration")));
    let times = end.transpose()?.map(|end| {
        // Short-lived ones would otherwise be renewed for every request.
        let life = end.duration_since(now).unwrap_or_default();
        (now + (life - MARGIN.min(life / 2)), end)
    });
    Ok(Held { keys: keys.into(), times })
}

fn time(text: &str) -> Option<SystemTime> {
    let without_zone = |_| text.parse::<NaiveDateTime>().map(|it| it.and_utc());
    text.parse::<DateTime<Utc>>().or_else(without_zone).ok().map(SystemTime::from)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn credentials_are_renewed_well_before_they_expire() {
        let now = time("2030-01-01T00:00:00Z").unwrap();
        let minutes_to_renewal = |expiration: &str| {
            let json = format!(
                r#"{{"AccessKeyId": "a", "SecretAccessKey": "s", "Expiration": {expiration}}}"#
            );
            let times = parse(json.as_bytes(), now).unwrap().times;
            times.map(|(renew, _)| renew.duration_since(now).unwrap().as_secs() / 60)
        };
        assert_eq!(minutes_to_renewal("null"), None);
        assert_eq!(minutes_to_renewal(r#""2030-01-01T02:00:00.5+01:00""#), Some(45));
        assert_eq!(minutes_to_renewal(r#""2030-01-01T00:10:00""#), Some(5));
        assert_eq!(minutes_to_renewal(r#""2020-01-01T00:00:00Z""#), Some(0));
    }
}
