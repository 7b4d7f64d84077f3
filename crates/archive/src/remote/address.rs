//! Where a remote archive is, and what is needed to reach it.

use std::collections::BTreeMap;
use std::fmt;

use crate::report::Misuse;

const SCHEMES: [&str; 3] = ["s3://", "http://", "https://"];

/// `HOME` and the `AWS_` variables, less those that are empty.
pub type Variables = BTreeMap<String, String>;

#[derive(Clone, PartialEq, Eq)]
pub enum ObjectLocation {
    S3 { bucket: String, key: String },
    Http { url: String },
}

#[derive(Clone)]
#[cfg_attr(not(feature = "object-store"), allow(dead_code, reason = "only a store reads it all"))]
pub struct Address {
    pub location: ObjectLocation,
    pub variables: Variables,
    /// The size of each part of an upload but the last, if they are not to grow.
    pub part_size: Option<u64>,
    pub should_stop: fn() -> bool,
}

/// Which of the schemes `text` starts with, in any case.
pub fn scheme(text: &[u8]) -> Option<&'static str> {
    let starts = |it: &&str| {
        text.get(..it.len()).is_some_and(|start| start.eq_ignore_ascii_case(it.as_bytes()))
    };
    SCHEMES.into_iter().find(starts)
}

impl ObjectLocation {
    pub fn parse(url: &str) -> Result<Self, Misuse> {
        let bad = |why| Misuse::Url { url: without_secrets(url), why };
        let scheme = scheme(url.as_bytes())
            .ok_or_else(|| bad("it must start with s3://, http:// or https://"))?;
        let rest = &url[scheme.len()..];
        let (host, key) = rest.split_once('/').unwrap_or((rest, ""));
        if host.split('?').next().is_some_and(|host| host.contains('@')) {
            return Err(bad("it has a name or a password in it, where others could see them"));
        }
        if scheme != "s3://" {
            let url = [scheme, rest.split('#').next().unwrap_or(rest)].concat();
            return if host.is_empty() {
                Err(bad("it has no host"))
            } else {
                Ok(Self::Http { url })
            };
        }
        if host.is_empty()
            || !host.bytes().all(|it| it.is_ascii_alphanumeric() || b"-._".contains(&it))
        {
            return Err(bad("it needs a bucket's name, as in s3://bucket/key"));
        }
        if key
            .strip_suffix('/')
            .unwrap_or(key)
            .split('/')
            .any(|part| matches!(part, "" | "." | ".."))
            || key.contains(char::is_control)
        {
            return Err(bad(
                "it needs an archive's name, as in s3://bucket/folder/name.rfn, with no part that \
                 is empty, . or ..",
            ));
        }
        Ok(Self::S3 { bucket: host.into(), key: key.into() })
    }

    /// Its key or its URL up to any query, and the rest.
    fn split(&self) -> (&str, &str) {
        match self {
            Self::S3 { key, .. } => (key, ""),
            Self::Http { url } => url.split_at(url.find('?').unwrap_or(url.len())),
        }
    }

    pub fn is_folder(&self) -> bool {
        self.split().0.ends_with('/')
    }

    /// The same with `ending` in place of any `/` at its end.
    pub fn ending_in(&self, ending: &str) -> Self {
        let (path, query) = self.split();
        let text = [path.strip_suffix('/').unwrap_or(path), ending, query].concat();
        match self {
            Self::S3 { bucket, .. } => Self::S3 { bucket: bucket.clone(), key: text },
            Self::Http { .. } => Self::Http { url: text },
        }
    }
}

/// `url` without its query, which may hold a signature, or its user information, which may hold a
/// password.
fn without_secrets(url: &str) -> String {
    let (scheme, rest) =
        url.split_inclusive("://").next().map_or(("", url), |it| url.split_at(it.len()));
    let rest = rest.split(['?', '#']).next().unwrap_or(rest);
    let host_end = rest.find('/').unwrap_or(rest.len());
    let start = rest[..host_end].rfind('@').map_or(0, |at| at + 1);
    [scheme, &rest[start..]].concat()
}

impl fmt::Display for ObjectLocation {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        match self {
            Self::S3 { bucket, key } => write!(out, "s3://{bucket}/{key}"),
            Self::Http { url } => out.write_str(&without_secrets(url)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_url_is_shown_without_its_secrets() {
        let shown = |url| {
            ObjectLocation::parse(url).map_or_else(|bad| bad.to_string(), |it| it.to_string())
        };
        assert_eq!(shown("HTTPS://host/a.rfn?signature=hush#x"), "https://host/a.rfn");
        assert_eq!(shown("s3://bucket/what? a%20b@c"), "s3://bucket/what? a%20b@c");
        assert!(shown("http://me:hush@host/a").starts_with("bad URL http://host/a: it has a name"));
        for bad in
            ["s3://bucket", "s3://bucket/", "s3:///key", "s3://b/a//b", "s3://b/..", "http:///a"]
        {
            assert!(shown(bad).starts_with("bad URL"), "{bad}");
        }
    }
}
