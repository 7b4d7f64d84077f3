//! Adding a snapshot so that no crash can harm the ones before.
//!
//! The snapshot's first block is written with [`PENDING`] for its magic. Readers stop there, and
//! the next append cuts the archive there. Only when all the rest is synced do those four bytes
//! become [`MAGIC`]. The parity trailer, which covers the whole archive, is made anew each time.

use std::io::{self, Write};

use refrain_format::block::{MAGIC, PENDING};

use super::layout::Layout;
use super::parity::add_trailer;
use crate::storage::{Resources, Sequential, StorageMut};
use crate::work::Reporter;
use crate::{Error, Result};

/// A writer at the end of an archive. The archive is untouched until the first write, and is
/// restored if this is dropped without being committed.
pub struct Append<'a> {
    storage: &'a dyn StorageMut,
    out: Sequential<'a>,
    start: u64,
    resources: Resources,
    /// The archive's share of parity so far.
    old_parity: u16,
    is_pending: bool,
}

impl<'a> Append<'a> {
    pub fn new(storage: &'a dyn StorageMut, layout: &Layout, resources: Resources) -> Self {
        let start = layout.body_end();
        let old_parity = layout.last_parity();
        Self {
            storage,
            out: Sequential::new(storage, start),
            start,
            resources,
            old_parity,
            is_pending: false,
        }
    }

    /// Adds `parity` after the snapshot that was written up to `end`, and returns the archive's
    /// length. The snapshot is still pending: it can be read only through an
    /// [`AsCommitted`](super::AsCommitted).
    pub fn add_parity(&self, end: u64, parity: u16, reporter: &Reporter) -> Result<u64> {
        add_trailer(self.storage, end, parity, Some(self.start), self.resources, reporter)
    }

    /// Makes the snapshot a part of the archive. Call [`add_parity`](Self::add_parity) first.
    pub fn commit(mut self) -> Result<()> {
        self.storage.sync().map_err(Error::Output)?;
        self.storage.write_at(self.start, &MAGIC).map_err(Error::Output)?;
        self.storage.sync().map_err(Error::Output)?;
        self.is_pending = false;
        Ok(())
    }

    /// Writes the pending mark and then truncates after it. In the other order, a crash in between
    /// would leave an archive that seems to have lost its parity trailer.
    fn mark_pending(&self) -> io::Result<()> {
        self.storage.write_at(self.start, &PENDING)?;
        self.storage.sync()?;
        self.storage.set_size(self.start + PENDING.len() as u64)
    }
}

impl Write for Append<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        if !self.is_pending {
            self.is_pending = true;
            self.mark_pending()?;
        }
        self.out.write(bytes)
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

impl Drop for Append<'_> {
    /// If this fails too, the pending mark still keeps the archive readable.
    fn drop(&mut self) {
        if self.is_pending && self.old_parity == 0 {
            let _ = self.storage.set_size(self.start);
        } else if self.is_pending && self.mark_pending().is_ok() {
            let unwatched = Reporter::new(&());
            let _ = add_trailer(
                self.storage,
                self.start,
                self.old_parity,
                None,
                self.resources,
                &unwatched,
            );
        }
    }
}
