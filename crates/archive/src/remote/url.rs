//! A URL, with the settings that reach it.

use std::ffi::OsStr;
use std::fmt;
use std::path::Path;

use super::address::{self, Address, ObjectLocation};
use super::store::{self, Download, Object, RemoteFolder};
use crate::report::{Context, Misuse, Result};

/// An archive's place in an S3 store or on a web server. One that ends in `/` is a folder of pieces.
///
/// Its credentials and endpoint are those of the usual `AWS_` variables, and of the profile that
/// they choose in `$HOME/.aws`. The instance metadata service is asked only if
/// `AWS_EC2_METADATA_DISABLED` is `false`. It is shown without its query, which may hold a signature.
#[derive(Clone)]
#[must_use]
pub struct Remote(pub(super) Address);

pub enum Opened {
    InRanges(Object),
    Whole(Download),
}

impl Remote {
    /// Whether `name` starts with `s3://`, `http://` or `https://`.
    pub fn is_url(name: impl AsRef<OsStr>) -> bool {
        address::scheme(name.as_ref().as_encoded_bytes()).is_some()
    }

    /// The place that `url` names, with the variables of this process. Nothing is fetched yet.
    /// The key of `s3://bucket/key` is taken as it stands, with no `%` escapes.
    pub fn new(url: &str) -> Result<Self> {
        let address = Address {
            location: ObjectLocation::parse(url)?,
            variables: [].into(),
            part_size: None,
            should_stop: || false,
        };
        let home = std::env::var_os(crate::sys::HOME).map(|home| ("HOME".into(), home));
        let own = std::env::vars_os()
            .filter(|(name, _)| name.as_encoded_bytes().starts_with(b"AWS_"))
            .chain(home);
        let own = own.filter_map(|(name, value)| {
            Some((name.into_string().ok()?, value.into_string().ok()?))
        });
        Ok(own.fold(Self(address), |this, (name, value)| this.variable(name, value)))
    }

    /// Sets `HOME` or one of the `AWS_` variables for this alone. An empty value unsets it.
    pub fn variable(mut self, name: impl Into<String>, value: impl Into<String>) -> Self {
        self.0.variables.insert(name.into(), value.into());
        self.0.variables.retain(|_, value| !value.is_empty());
        self
    }

    /// Sets aside all the variables so far, and so those of the process and its profiles.
    pub fn without_variables(mut self) -> Self {
        self.0.variables.clear();
        self
    }

    /// Makes each part of an [`Upload`](crate::Upload) but the last this large, from 5 MiB to
    /// 5 GiB, as some stores demand. An upload can have 10,000 parts. By default they start at 8 MiB,
    /// and grow after 10 GiB.
    pub fn part_size(mut self, bytes: u64) -> Self {
        self.0.part_size = Some(bytes);
        self
    }

    /// Gives up waiting for the server once `should_stop` says so, as after a signal.
    pub fn stop_when(mut self, should_stop: fn() -> bool) -> Self {
        self.0.should_stop = should_stop;
        self
    }

    /// Whether it ends in `/`, and so is a folder of pieces.
    pub fn is_folder(&self) -> bool {
        self.0.location.is_folder()
    }

    pub(crate) fn is_s3(&self) -> bool {
        matches!(self.0.location, ObjectLocation::S3 { .. })
    }

    pub(crate) fn check_writable(&self) -> Result<()> {
        let refusal =
            || Misuse::Url { url: self.to_string(), why: "only an s3:// URL can be written" };
        if self.is_s3() { store::check_built() } else { Err(refusal().into()) }
    }

    /// The object `name` in this folder. With no name, it is the folder.
    pub(crate) fn child(&self, name: &str) -> Self {
        Self(Address { location: self.0.location.ending_in(&format!("/{name}")), ..self.0.clone() })
    }

    pub(crate) fn folder(&self) -> Result<RemoteFolder> {
        store::check_built()?;
        let address = Address { location: self.0.location.ending_in(""), ..self.0.clone() };
        RemoteFolder::new(&address).cannot("open", Path::new(&self.to_string()))
    }

    pub(crate) fn open(&self) -> Result<Opened> {
        store::check_built()?;
        let opened = Object::open(&self.0).and_then(|object| match object {
            Some(object) => Ok(Opened::InRanges(object)),
            None => Download::start(&self.0).map(Opened::Whole),
        });
        opened.cannot("open", Path::new(&self.to_string()))
    }
}

impl fmt::Display for Remote {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        self.0.location.fmt(out)
    }
}

impl fmt::Debug for Remote {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.debug_tuple("Remote").field(&self.to_string()).finish()
    }
}
