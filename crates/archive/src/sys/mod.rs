//! Every call that is particular to the platform. It is written for Linux.

mod dir;
mod owners;

use std::fs::{File, Permissions};
use std::io;
use std::ops::Range;
pub use std::os::unix::fs::FileExt;
use std::os::unix::fs::{OpenOptionsExt, PermissionsExt};
use std::path::Path;

pub use dir::{Dir, Handle};
pub use owners::{Ids, Owners, own_ids};
use refrain_format::entry::Time;
pub use rustix::fs::FileType;
use rustix::fs::{self, SeekFrom};
use rustix::io::Errno;

/// What tells one file from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Inode {
    device: u64,
    number: u64,
}

/// What the system says of a file.
#[derive(Clone, Copy, Debug)]
pub struct Stat {
    pub kind: FileType,
    pub mode: u16,
    pub ids: Ids,
    pub size: u64,
    pub mtime: Time,
    pub ctime: Time,
    pub inode: Inode,
    pub has_other_names: bool,
    /// Whether it takes less room than its size.
    pub may_have_holes: bool,
}

impl From<fs::Stat> for Stat {
    // The fields' types differ between processors.
    #[allow(clippy::unnecessary_cast)]
    fn from(stat: fs::Stat) -> Self {
        Self {
            kind: FileType::from_raw_mode(stat.st_mode),
            mode: stat.st_mode as u16 & 0o7777,
            ids: Ids { uid: stat.st_uid, gid: stat.st_gid },
            size: stat.st_size as u64,
            mtime: Time { seconds: stat.st_mtime as i64, nanoseconds: stat.st_mtime_nsec as u32 },
            ctime: Time { seconds: stat.st_ctime as i64, nanoseconds: stat.st_ctime_nsec as u32 },
            inode: Inode { device: stat.st_dev as u64, number: stat.st_ino as u64 },
            has_other_names: stat.st_nlink > 1,
            may_have_holes: (stat.st_blocks as u64).saturating_mul(512) < stat.st_size as u64,
        }
    }
}

pub fn stat(file: impl std::os::fd::AsFd) -> io::Result<Stat> {
    Ok(fs::fstat(file)?.into())
}

/// The first `most` holes in the first `size` bytes of `file`. A file system that cannot tell
/// reports none.
pub fn holes(file: &File, size: u64, most: usize) -> Vec<Range<u64>> {
    let (mut holes, mut from) = (Vec::new(), 0);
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

pub fn is_bad_sector(error: &io::Error) -> bool {
    Errno::from_io_error(error) == Some(Errno::IO)
}

/// Read and write for all, which the umask then narrows.
pub fn new_file_permissions() -> Permissions {
    Permissions::from_mode(0o666)
}

pub fn create_new(path: &Path, permissions: &Permissions) -> io::Result<File> {
    File::options()
        .read(true)
        .write(true)
        .create_new(true)
        .mode(permissions.mode() & 0o777)
        .open(path)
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

/// Starts writing `range` to disk, so that the final sync has little left to wait for.
pub fn start_writeback(file: &File, range: Range<u64>) {
    // Linux queues the dirty pages of the range for writing, and drops only those already clean.
    let _ = fs::fadvise(
        file,
        range.start,
        std::num::NonZeroU64::new(range.end - range.start),
        fs::Advice::DontNeed,
    );
}

/// The memory that this process can hope to get.
pub fn available_memory() -> u64 {
    let number = |path: &str, label: &str| {
        let text = std::fs::read_to_string(path).ok()?;
        text.split_once(label)?.1.split_whitespace().next()?.parse::<u64>().ok()
    };
    let limits = [
        number("/proc/meminfo", "MemAvailable:").map(|kibibytes| kibibytes << 10),
        number("/sys/fs/cgroup/memory.max", ""),
        rustix::process::getrlimit(rustix::process::Resource::As).current,
    ];
    limits.into_iter().flatten().min().unwrap_or(u64::MAX)
}
