//! Reading back an archive that has just been written, before it is given its name or committed.

use std::fs::File;
use std::io;
use std::sync::Arc;

use refrain_core::Failure;
use refrain_core::blocks::{AsCommitted, BlockReader};
use refrain_core::pack::Packed;
use refrain_core::read::{Reader, verify_newest};
use refrain_core::storage::{Folder, Listing, Storage};
use refrain_format::piece;

use super::session::Rules;
use super::target::NewPiece;
use crate::fs::storage::FileStorage;
use crate::report::{Error, Result};
use crate::sys;

const LABEL: &[u8] = b"the new archive";

/// What a file has that is not committed yet.
#[derive(Clone, Copy)]
pub enum Pending<'a> {
    Archive,
    /// A snapshot from this offset on.
    Append(u64),
    Piece(&'a NewPiece),
}

#[derive(Clone, Copy)]
pub struct ReadBack<'a> {
    pub rules: &'a Rules<'a>,
    pub file: &'a File,
    pub pending: Pending<'a>,
}

impl ReadBack<'_> {
    /// Opens the archive as it will be, with the key that it was written with.
    pub fn open(self) -> Result<Reader> {
        let storage = FileStorage(self.file.try_clone().map_err(Error::Output)?);
        let blocks = match self.pending {
            Pending::Archive => BlockReader::new(Arc::new(storage), LABEL),
            Pending::Append(pending) => {
                BlockReader::new(Arc::new(AsCommitted { storage, pending }), LABEL)
            }
            Pending::Piece(piece @ NewPiece { folder, listing, record, .. }) => {
                let earlier = piece.is_appended().then(|| folder.files());
                let mut listing =
                    if earlier.is_some() { listing.clone() } else { Listing::default() };
                listing.sizes.insert(record.number, storage.size().map_err(Error::Output)?);
                let folder = WithPiece { earlier, name: piece::name(record.number), storage };
                BlockReader::of_folder(Arc::new(folder), listing, LABEL)
            }
        };
        let written = Reader::open(blocks?, self.rules.resources)?;
        Ok(match &self.rules.key {
            Some(key) => written.unlocked(key.clone())?,
            None => written,
        })
    }
}

/// Checks that the snapshot that `packed` describes can be restored.
pub fn verify(written: ReadBack, packed: &Packed) -> Result<()> {
    // Read what the disk has, and not what the kernel remembers having been given.
    written.file.sync_all().map_err(Error::Output)?;
    sys::drop_cached_pages(written.file);
    read_back(written, packed).map_err(|error| match error {
        Error::Cancelled => error,
        cause => Error::VerifyFailed(cause.into()),
    })
}

fn read_back(written: ReadBack, packed: &Packed) -> Result<()> {
    let found = verify_newest(&written.open()?, written.rules.reporter.watch())?;
    // A snapshot that looks like an unfinished append is passed over without any fault.
    if found.snapshots != packed.snapshot {
        return Err(refrain_core::Error::from(Failure::MissingSnapshot).into());
    }
    Ok(())
}

/// A folder as it will be once `storage` has its `name`. Its listing is known already.
struct WithPiece {
    earlier: Option<Arc<dyn Folder>>,
    name: String,
    storage: FileStorage<File>,
}

impl Folder for WithPiece {
    fn list(&self) -> io::Result<Option<Vec<(String, u64)>>> {
        Ok(None)
    }

    fn size(&self, name: &str) -> io::Result<Option<u64>> {
        match &self.earlier {
            _ if name == self.name => self.storage.size().map(Some),
            Some(earlier) => earlier.size(name),
            None => Ok(None),
        }
    }

    fn read_at(&self, name: &str, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        match self.earlier.as_ref().filter(|_| name != self.name) {
            Some(earlier) => earlier.read_at(name, offset, buffer),
            None => self.storage.read_at(offset, buffer),
        }
    }

    fn is_distant(&self) -> bool {
        self.earlier.as_ref().is_some_and(|earlier| earlier.is_distant())
    }
}
