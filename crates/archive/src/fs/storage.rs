//! Files as storage, and what this system gives the core to work with.

use std::borrow::Borrow;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::LazyLock;

use refrain_core::storage::{Resources, Storage, StorageMut};
use refrain_core::work::Workers;

use crate::sys::{self, FileExt};

/// The resources for an operation: as many `threads` as are asked for or else one for each core,
/// and temporary files that have no names, so that nothing can leave them behind.
pub fn resources(threads: Option<usize>) -> Resources {
    // Counting the cores reads several files, which would dwarf opening a small archive.
    static CORES: LazyLock<usize> =
        LazyLock::new(|| std::thread::available_parallelism().map_or(1, usize::from));
    Resources {
        threads: threads.unwrap_or_else(|| *CORES).clamp(1, 256),
        temporary: || Ok(Box::new(FileStorage(tempfile::tempfile()?))),
        is_secret: false,
    }
}

/// A pool for any work, small enough that each of its threads may hold files open. 64 descriptors
/// are enough for eight.
pub fn file_workers(resources: Resources) -> refrain_core::Result<Workers> {
    let most = (sys::most_open_files() / 8).clamp(8, 32) as usize;
    Workers::for_sharing(resources.threads.min(most))
}

pub(super) fn is_damage(error: &io::Error) -> bool {
    sys::is_bad_sector(error) || error.kind() == io::ErrorKind::UnexpectedEof
}

pub struct FileStorage<F>(pub F);

impl<F: Borrow<File> + Send + Sync> Storage for FileStorage<F> {
    fn size(&self) -> io::Result<u64> {
        Ok(sys::stat(self.0.borrow())?.size)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.0.borrow().read_exact_at(buffer, offset)
    }

    fn revision(&self) -> io::Result<u128> {
        Ok(sys::stat(self.0.borrow())?.mtime.as_nanoseconds() as u128)
    }

    fn is_damage(&self, error: &io::Error) -> bool {
        is_damage(error)
    }
}

impl<F: Borrow<File> + Send + Sync> StorageMut for FileStorage<F> {
    fn write_at(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.0.borrow().write_all_at(bytes, offset)
    }

    fn set_size(&self, size: u64) -> io::Result<()> {
        self.0.borrow().set_len(size)
    }

    fn sync(&self) -> io::Result<()> {
        self.0.borrow().sync_all()
    }

    fn start_sync(&self, range: Range<u64>) {
        sys::start_writeback(self.0.borrow(), range);
    }
}
