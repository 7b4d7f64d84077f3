//! Calls on files and paths that are the same on every Unix system.

use std::fs::{DirBuilder, File, TryLockError};
use std::io;
use std::ops::Range;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt};
use std::path::Path;

use rustix::fs::{self, SeekFrom};
use rustix::io::Errno;

/// The first `most` holes in the first `size` bytes of `file`. A file system that cannot tell
/// reports none.
pub fn holes(file: &File, size: u64, most: usize) -> Vec<Range<u64>> {
    let mut holes = Vec::new();
    let mut from = 0;
    while holes.len() < most
        && let Ok(start) = fs::seek(file, SeekFrom::Hole(from))
        && start < size
    {
        let end = match fs::seek(file, SeekFrom::Data(start)) {
            Ok(data) => data.min(size),
            Err(Errno::NXIO) => size,
            Err(_) => break,
        };
        // Only a file that is being changed gives holes that are empty or touch.
        if end <= start || (start <= from && from > 0) {
            break;
        }
        holes.push(start..end);
        from = end;
    }
    holes
}

/// Lets what is never written of a new file take no space, as it does here anyway.
pub fn allow_holes(_file: &File) {}

pub fn is_bad_sector(error: &io::Error) -> bool {
    Errno::from_io_error(error) == Some(Errno::IO)
}

/// Creates a file with `mode`, less the umask.
pub fn create_new(path: &Path, mode: u16) -> io::Result<File> {
    File::options().read(true).write(true).create_new(true).mode(mode.into()).open(path)
}

/// Creates a folder, and any above it, that only this user can look into.
pub fn create_private_folders(path: &Path) -> io::Result<()> {
    DirBuilder::new().recursive(true).mode(0o700).create(path)
}

/// Takes a lock that shuts out only others who want it, and no reader.
pub fn try_lock(file: &File) -> Result<(), TryLockError> {
    file.try_lock()
}

pub fn unlock(file: &File) -> io::Result<()> {
    file.unlock()
}

/// Closes a file that was written. NFS, CIFS and FUSE may report a failed write only now.
pub fn close(file: File) -> io::Result<()> {
    Ok(nix::unistd::close(file)?)
}

/// The only way to read the umask is to set it. It is briefly 077, so that a file which another
/// thread creates meanwhile is private.
#[allow(clippy::unnecessary_cast, reason = "a mode is 16 bits wide on some systems")]
pub fn umask() -> u16 {
    static SWAPPING: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _held = SWAPPING.lock();
    let mask = rustix::process::umask(fs::Mode::RWXG | fs::Mode::RWXO);
    rustix::process::umask(mask);
    mask.as_raw_mode() as u16
}

/// The descriptor that `path` stands for, if it is a name such as `/dev/stdin` or `/dev/fd/63`.
///
/// Such a name looks like a symbolic link, but means the data behind the descriptor.
pub fn named_descriptor(path: impl AsRef<Path>) -> Option<u32> {
    let path = path.as_ref();
    let last = path.file_name()?.to_str()?;
    let standard = ["stdin", "stdout", "stderr"].iter().position(|&name| name == last);
    let number = match standard {
        Some(number) => number as u32,
        None => last.parse().ok()?,
    };
    let folder = Path::new(".").join(path.parent()?);
    let folder = folder.canonicalize().unwrap_or(folder);
    let is_named_there = match standard {
        Some(_) => folder == Path::new("/dev"),
        None => {
            folder.ends_with("fd") && (folder.starts_with("/proc") || folder.starts_with("/dev"))
        }
    };
    is_named_there.then_some(number)
}

/// Makes a rename in `folder` durable, where the folder can be read and its file system can sync it.
pub fn sync_folder(folder: &Path) -> io::Result<()> {
    use io::ErrorKind::{InvalidInput, PermissionDenied, Unsupported};
    match File::open(folder).and_then(|folder| folder.sync_all()) {
        Err(error) if matches!(error.kind(), InvalidInput | PermissionDenied | Unsupported) => {
            Ok(())
        }
        result => result,
    }
}

/// How many files this process may have open at once.
pub fn most_open_files() -> u64 {
    rustix::process::getrlimit(rustix::process::Resource::Nofile).current.unwrap_or(u64::MAX)
}
