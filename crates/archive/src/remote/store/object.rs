//! Reading one version of an object.

use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use http::StatusCode;
use object_store::path::Path;
use object_store::{GetOptions, ObjectStore};
use refrain_core::storage::Storage;

use super::client;
use super::error::RequestError;
use super::ranges::Version;
use super::runner::Runner;
use crate::remote::address::Address;

/// The size is learnt by asking for these first bytes, which a reader wants anyway. A `HEAD` would
/// not pass with a URL that is signed for `GET`.
const FIRST: u64 = 4 << 10;

pub(super) struct Source {
    pub store: Arc<dyn ObjectStore>,
    pub path: Path,
    pub runner: Arc<Runner>,
}

impl Source {
    pub fn new(address: &Address) -> io::Result<Self> {
        let (store, path) = client::reader(address)?;
        Ok(Self { store, path, runner: Runner::new(address.should_stop)?.into() })
    }

    /// The object `name` under this one, by the same connections.
    pub fn child(&self, name: &str) -> Self {
        let path = self.path.parts().chain([name.into()]).collect();
        Self { store: self.store.clone(), path, runner: self.runner.clone() }
    }

    /// Fills `buffer` from `offset`. It fails as [changed](RequestError::Changed) if those bytes are
    /// gone, or are of a version that does not agree with `version`.
    pub fn read_at(
        &self,
        version: &Version,
        offset: u64,
        buffer: &mut [u8],
    ) -> Result<(), RequestError> {
        let gone = [StatusCode::NOT_FOUND, StatusCode::RANGE_NOT_SATISFIABLE].map(Some);
        let mut filled = 0;
        // A reply has at least one byte, and no more than are asked for.
        while filled < buffer.len() {
            match self.get(offset + filled as u64..offset + buffer.len() as u64) {
                Ok((found, bytes)) if version.agrees_with(&found) => {
                    buffer[filled..][..bytes.len()].copy_from_slice(&bytes);
                    filled += bytes.len();
                }
                Err(trouble) if !gone.contains(&trouble.status()) => return Err(trouble),
                _ => return Err(RequestError::Changed),
            }
        }
        Ok(())
    }

    pub fn get(&self, range: Range<u64>) -> Result<(Version, Vec<u8>), RequestError> {
        let (store, path) = (self.store.clone(), self.path.clone());
        self.runner.run(async move {
            let reply = store.get_opts(&path, GetOptions::new().with_range(Some(range))).await?;
            Ok((Version::of(&reply), reply.bytes().await?.into()))
        })
    }
}

pub struct Object {
    source: Source,
    size: u64,
    version: Version,
    /// The body of the first reply. It is used only once, since a second read of those bytes means
    /// that they failed a check.
    first: Mutex<Vec<u8>>,
}

impl Object {
    /// Opens the object at `address`. Returns `None` if the server will not send ranges of it,
    /// or does not say how large it is.
    pub fn open(address: &Address) -> io::Result<Option<Self>> {
        let source = Source::new(address)?;
        match source.get(0..FIRST) {
            Ok((version, first)) => {
                version.check_coding(&first)?;
                Ok(version.size.map(|size| Self { source, size, version, first: first.into() }))
            }
            Err(RequestError::IgnoresRanges) => Ok(None),
            // An empty object has no ranges.
            Err(trouble) if trouble.status() == Some(StatusCode::RANGE_NOT_SATISFIABLE) => Ok(None),
            Err(trouble) => Err(trouble.into()),
        }
    }
}

impl Storage for Object {
    fn size(&self) -> io::Result<u64> {
        Ok(self.size)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        if offset == 0 {
            let first =
                std::mem::take(&mut *self.first.lock().unwrap_or_else(PoisonError::into_inner));
            if let Some(bytes) = first.get(..buffer.len()) {
                buffer.copy_from_slice(bytes);
                return Ok(());
            }
        }
        Ok(self.source.read_at(&self.version, offset, buffer)?)
    }

    fn is_distant(&self) -> bool {
        true
    }
}
