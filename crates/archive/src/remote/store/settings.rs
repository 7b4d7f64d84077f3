//! The `AWS_` variables, with a profile's values for those that are not set.

use std::path::PathBuf;

use http::Uri;

use super::error::RequestError;
use super::profile::{self, Profile};
use crate::name::escape;
use crate::remote::address::{Address, ObjectLocation, Variables};

/// Attempts at each request. With the pauses between them, they last through about ten seconds of
/// failures.
const ATTEMPTS: usize = 8;

/// The variables that also apply to a web server.
const FOR_ANY_URL: [&str; 3] = ["AWS_CA_BUNDLE", "AWS_MAX_ATTEMPTS", "HOME"];

pub struct Settings {
    pub variables: Variables,
    pub profile: Profile,
}

/// A setting's value, and its source for an error to name.
pub struct Setting<'a> {
    pub value: &'a str,
    source: String,
}

impl<'a> Setting<'a> {
    /// What `parse` makes of the value. If that is nothing, the error says what was `expected`.
    pub fn parse<T>(
        self,
        expected: &'static str,
        parse: impl FnOnce(&'a str) -> Option<T>,
    ) -> Result<T, RequestError> {
        parse(self.value).ok_or(RequestError::BadSetting(self.source, expected))
    }
}

impl Settings {
    pub fn of(address: &Address) -> Self {
        let mut variables = address.variables.clone();
        if let ObjectLocation::S3 { .. } = address.location {
            return Self { profile: Profile::load(&variables), variables };
        }
        variables.retain(|name, _| FOR_ANY_URL.contains(&&name[..]));
        Self { variables, profile: Profile::default() }
    }

    pub fn variable(&self, name: &str) -> Option<&str> {
        self.variables.get(name).map(String::as_str)
    }

    /// The first of `variables` that is set, or else the first of the profile's `keys`.
    pub fn find(&self, variables: &[&str], keys: &[&str]) -> Option<Setting<'_>> {
        let of_variable =
            |name: &&str| Some(Setting { value: self.variable(name)?, source: name.to_string() });
        let of_key = |key: &&str| {
            let source = format!("{key} in the AWS profile {}", escape(&self.profile.name));
            Some(Setting { value: self.profile.get(key)?, source })
        };
        variables.iter().find_map(of_variable).or_else(|| keys.iter().find_map(of_key))
    }

    pub fn is_set_to(&self, name: &str, word: &str) -> bool {
        self.variable(name).is_some_and(|value| value.eq_ignore_ascii_case(word))
    }

    pub fn is_on(&self, name: &str) -> bool {
        ["true", "1", "yes", "y", "on"].iter().any(|word| self.is_set_to(name, word))
    }

    pub fn path(&self, path: &str) -> Option<PathBuf> {
        profile::expand(path, &self.variables)
    }

    // object_store puts the endpoint and the region into URLs and headers, and panics if they do
    // not fit.

    pub fn endpoint(&self) -> Result<Option<&str>, RequestError> {
        let ignored = self
            .find(&["AWS_IGNORE_CONFIGURED_ENDPOINT_URLS"], &["ignore_configured_endpoint_urls"]);
        if ignored.is_some_and(|it| it.value.eq_ignore_ascii_case("true")) {
            return Ok(None);
        }
        let variables = ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"];
        let found = self.find(&variables, &["s3.endpoint_url", "endpoint_url"]);
        found.map(|it| it.parse(A_URL, |value| http_url(value).map(|_| value))).transpose()
    }

    pub fn region(&self) -> Result<&str, RequestError> {
        let fits =
            |name: &&str| name.bytes().all(|it| it.is_ascii_alphanumeric() || b"-_".contains(&it));
        self.find(&["AWS_REGION", "AWS_DEFAULT_REGION"], &["region"])
            .map_or(Ok("us-east-1"), |it| {
                it.parse("a name such as eu-west-1", |name| Some(name).filter(fits))
            })
    }

    /// How often a request is tried again after its first attempt.
    pub fn retries(&self) -> Result<usize, RequestError> {
        self.find(&["AWS_MAX_ATTEMPTS"], &["max_attempts"]).map_or(Ok(ATTEMPTS - 1), |it| {
            it.parse("a number from 1", |number| number.parse::<usize>().ok()?.checked_sub(1))
        })
    }
}

pub const A_URL: &str = "a URL that starts with https:// or http://";

/// The URL in `text`, if both of the parsers that will see it take it.
pub fn http_url(text: &str) -> Option<url::Url> {
    text.parse::<Uri>().ok()?.host()?;
    text.parse().ok().filter(|url: &url::Url| matches!(url.scheme(), "http" | "https"))
}
