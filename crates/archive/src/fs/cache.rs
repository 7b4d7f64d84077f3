//! A folder of files that only save time. Failing to read or write one is no error.

use std::cmp::Reverse;
use std::fs;
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::name;
use crate::sys::{self, Dir, Links};

const EXTENSION: &str = "seen";
/// When a file is added, cache files that have not been written for this long are removed, and so
/// are the oldest beyond the most that are kept.
const LONGEST_UNUSED: Duration = Duration::from_secs(90 * 24 * 3600);
const MOST_FILES: usize = 256;

/// The cache file of one archive. Copies of the archive that share its first snapshot share it too.
pub struct CacheFile(PathBuf);

impl CacheFile {
    /// The cache file in `folder` for the archive whose first snapshot has the digest `first`.
    pub fn new(folder: &Path, first: &[u8; 32]) -> Self {
        Self(folder.join(&blake3::hash(first).to_hex()[..32]).with_extension(EXTENSION))
    }

    /// Reads up to `most` bytes from the start of the file. The result is empty if it cannot be
    /// read.
    pub fn read(&self, most: u64) -> Vec<u8> {
        let mut bytes = Vec::new();
        let opened = Dir::WORKING.open_file(name::as_bytes(&self.0), Links::Keep);
        let _ = opened.and_then(|file| file.take(most).read_to_end(&mut bytes));
        bytes
    }

    pub fn write(&self, bytes: &[u8]) {
        let _ = self.try_write(bytes);
    }

    /// Replaces the file. It is not synced, since a damaged record simply matches no file.
    fn try_write(&self, bytes: &[u8]) -> io::Result<()> {
        let folder = self.0.parent().ok_or(io::ErrorKind::NotFound)?;
        if self.0.symlink_metadata().is_err() {
            sys::create_private_folders(folder)?;
            evict_oldest(folder)?;
        }
        // With the usual extension, a temporary file that a crash leaves behind is evicted in time
        // too.
        let suffix = format!(".{EXTENSION}");
        let mut temporary =
            tempfile::Builder::new().prefix("new-").suffix(&suffix).tempfile_in(folder)?;
        temporary.write_all(bytes)?;
        temporary.persist(&self.0)?;
        Ok(())
    }
}

fn evict_oldest(folder: &Path) -> io::Result<()> {
    let paths = fs::read_dir(folder)?.flatten().map(|entry| entry.path());
    let ours = paths.filter(|path| path.extension().is_some_and(|end| end == EXTENSION));
    let dated =
        ours.filter_map(|path| Some((path.symlink_metadata().ok()?.modified().ok()?, path)));
    let mut files = Vec::from_iter(dated);
    files.sort_by_key(|&(written, _)| Reverse(written));
    for (rank, (written, path)) in (1..).zip(files) {
        if rank >= MOST_FILES || written.elapsed().is_ok_and(|age| age > LONGEST_UNUSED) {
            let _ = fs::remove_file(path);
        }
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use std::time::SystemTime;

    use super::*;

    #[test]
    fn only_our_own_old_and_surplus_files_are_removed() {
        let folder = tempfile::tempdir().unwrap();
        let create = |name: &str, days: u64| {
            let written = SystemTime::now() - Duration::from_secs(days * 24 * 3600);
            fs::File::create(folder.path().join(name)).unwrap().set_modified(written).unwrap();
        };
        let has = |name: &str| folder.path().join(name).exists();
        create("notes", 100);
        create("old.seen", 100);
        create("recent.seen", 80);
        CacheFile::new(folder.path(), &[0; 32]).write(b"kept");
        assert_eq!(["notes", "old.seen", "recent.seen"].map(has), [true, false, true]);
        (0..MOST_FILES - 2).for_each(|number| create(&format!("{number}.seen"), 1));
        CacheFile::new(folder.path(), &[1; 32]).write(b"");
        assert_eq!(["0.seen", "recent.seen"].map(has), [true, false]);
        assert_eq!(CacheFile::new(folder.path(), &[0; 32]).read(9), b"kept");
    }
}
