//! Reading an archive as it will be once its pending append is committed.

use std::io;

use refrain_format::block::MAGIC;

use crate::storage::Storage;

/// Storage in which the append that starts at `pending` reads as if it had been committed. Other
/// readers of the archive still stop before it.
pub struct AsCommitted<S> {
    pub storage: S,
    pub pending: u64,
}

impl<S: Storage> Storage for AsCommitted<S> {
    fn size(&self) -> io::Result<u64> {
        self.storage.size()
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.storage.read_at(offset, buffer)?;
        hide_pending_mark(self.pending, offset, buffer);
        Ok(())
    }

    fn is_damage(&self, error: &io::Error) -> bool {
        self.storage.is_damage(error)
    }
}

/// Replaces with [`MAGIC`] any bytes of the mark at `pending` that lie in `buffer`, which was read
/// from `offset`.
pub(super) fn hide_pending_mark(pending: u64, offset: u64, buffer: &mut [u8]) {
    for (at, byte) in (pending..).zip(MAGIC) {
        if (offset..offset + buffer.len() as u64).contains(&at) {
            buffer[(at - offset) as usize] = byte;
        }
    }
}
