//! Giving the scratch arena its temporary file, and its failures their causes.

use std::io;

use refrain_unwrap::{Arena, SpillFile};

use super::ranges::StorageMut;
use super::scratch::Resources;
use crate::{Error, Failure};

/// Temporary storage that is not made until it is first written.
struct LazyFile {
    resources: Resources,
    storage: Option<Box<dyn StorageMut>>,
}

pub fn spill_file(resources: Resources) -> Box<dyn SpillFile> {
    Box::new(LazyFile { resources, storage: None })
}

/// Why a read or a write in `arena` has failed.
pub fn arena_failure(arena: &Arena) -> Error {
    arena.failure().map_or(Failure::SpoolLost.into(), Error::Scratch)
}

impl SpillFile for LazyFile {
    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let storage = match &mut self.storage {
            Some(storage) => storage,
            none => none.insert(self.resources.scratch_storage()?),
        };
        storage.write_at(offset, bytes)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.storage.as_ref().ok_or(io::ErrorKind::UnexpectedEof)?.read_at(offset, buffer)
    }

    fn truncate(&mut self, size: u64) {
        // If it fails, the file only keeps space that it will use again.
        let _ = self.storage.as_ref().map(|storage| storage.set_size(size));
    }
}
