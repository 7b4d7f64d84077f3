//! Bytes that are read and written by their offsets.

use std::io::{self, Write};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Bytes gathered for one write or read.
pub const BUFFER: usize = 256 << 10;

/// Cuts `range` into parts of at most [`BUFFER`] bytes, and gives the start and length of each.
pub fn in_buffers(range: Range<u64>) -> impl Iterator<Item = (u64, usize)> {
    let end = range.end;
    range.step_by(BUFFER).map(move |start| (start, (end - start).min(BUFFER as u64) as usize))
}

/// The bytes of an archive, wherever they are. Several threads may read them at once.
pub trait Storage: Send + Sync {
    /// How many bytes there are now.
    fn size(&self) -> io::Result<u64>;

    /// Fills all of `buffer` with the bytes from `offset`. No read goes past the size.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;

    /// A number that changes whenever the bytes do, such as a time. It lets a reader tell an append
    /// in progress from damage. Storage that never changes need not have one.
    fn revision(&self) -> io::Result<u128> {
        Ok(0)
    }

    /// Whether a read that failed with `error` has met bytes that are gone, as in a bad sector.
    /// Reading goes on around those, and reports them as damage. Any other error ends it.
    fn is_damage(&self, _error: &io::Error) -> bool {
        false
    }

    /// Whether each read is a round trip, as to a server. Reads are then merged, made ahead of need
    /// and several at a time. Bytes that fail a check are read again before they count as damage.
    fn is_distant(&self) -> bool {
        false
    }
}

/// Storage that counts the bytes that are read from it.
pub(crate) struct Counted {
    pub storage: Arc<dyn Storage>,
    pub bytes: AtomicU64,
}

impl Storage for Counted {
    fn size(&self) -> io::Result<u64> {
        self.storage.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.bytes.fetch_add(buffer.len() as u64, Relaxed);
        self.storage.read_at(offset, buffer)
    }

    fn revision(&self) -> io::Result<u128> {
        self.storage.revision()
    }

    fn is_damage(&self, error: &io::Error) -> bool {
        self.storage.is_damage(error)
    }

    fn is_distant(&self) -> bool {
        self.storage.is_distant()
    }
}

pub trait StorageMut: Storage {
    /// Writes all of `bytes`. A gap before them reads as zeros.
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()>;

    fn set_size(&self, size: u64) -> io::Result<()>;

    /// Returns once all that was written would outlast a crash.
    fn sync(&self) -> io::Result<()> {
        Ok(())
    }

    /// Starts writing `range` to disk without waiting, so that [`sync`](Self::sync) has less to do.
    fn start_sync(&self, _range: Range<u64>) {}
}

/// Writes a storage from an offset on, and starts to sync it as it goes.
#[derive(Clone)]
pub struct Sequential<'a> {
    storage: &'a dyn StorageMut,
    unsynced: Range<u64>,
}

impl<'a> Sequential<'a> {
    /// Writeback is started after this many bytes, which keeps the final sync short.
    const SYNC_EVERY: u64 = 8 << 20;

    pub fn new(storage: &'a dyn StorageMut, offset: u64) -> Self {
        Self { storage, unsynced: offset..offset }
    }
}

impl Write for Sequential<'_> {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.storage.write_at(self.unsynced.end, bytes)?;
        self.unsynced.end += bytes.len() as u64;
        if self.unsynced.end - self.unsynced.start >= Self::SYNC_EVERY {
            self.storage.start_sync(self.unsynced.clone());
            self.unsynced.start = self.unsynced.end;
        }
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}
