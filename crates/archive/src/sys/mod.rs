//! Every call that is particular to the platform. It is written for Linux.

mod dir;
mod owners;
mod room;

use std::fs::File;
use std::io;
use std::ops::Range;
pub use std::os::unix::fs::FileExt;
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;

pub use dir::{Dir, Handle, Links};
pub use owners::{Ids, Owners, own_ids};
use refrain_format::entry::Time;
pub use room::Room;
pub use rustix::fs::FileType;
use rustix::fs::{self, SeekFrom};
use rustix::io::Errno;

/// What tells one file from another.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Inode {
    pub device: u64,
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
    /// The room that it takes on its disk.
    pub allocated: u64,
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
            allocated: (stat.st_blocks as u64).saturating_mul(512),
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

/// Creates a file with `mode`, less the umask.
pub fn create_new(path: &Path, mode: u16) -> io::Result<File> {
    File::options().read(true).write(true).create_new(true).mode(mode.into()).open(path)
}

/// Closes a file that was written. NFS, CIFS and FUSE may report a failed write only now.
pub fn close(file: File) -> io::Result<()> {
    Ok(nix::unistd::close(file)?)
}

/// The only way to read the umask is to set it. The stand-in is a private one, so that a file which
/// another thread creates meanwhile is not laid open.
pub fn umask() -> u16 {
    static SWAPPING: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _held = SWAPPING.lock();
    let mask = rustix::process::umask(fs::Mode::RWXG | fs::Mode::RWXO);
    rustix::process::umask(mask);
    mask.as_raw_mode() as u16
}

/// Whether `file` has an ACL, in which case the group bits of its mode are only an upper bound.
pub fn has_acl(file: impl std::os::fd::AsFd) -> bool {
    fs::fgetxattr(file, "system.posix_acl_access", &mut [0u8; 0]).is_ok()
}

/// The extended attribute `name` of `file`, if it has one of at most `most` bytes.
pub fn xattr(file: &File, name: &str, most: usize) -> Option<Vec<u8>> {
    let mut value = vec![0; most];
    let length = fs::fgetxattr(file, name, &mut value[..]).ok()?;
    value.truncate(length);
    Some(value)
}

/// The descriptor that `path` stands for, if it is a name such as `/dev/stdin` or `/dev/fd/63`.
///
/// Such a name looks like a symbolic link, but means the data behind the descriptor.
pub fn named_descriptor(path: impl AsRef<Path>) -> Option<u32> {
    let path = path.as_ref();
    let last = path.file_name()?.to_str()?;
    let standard = (0..).zip(["stdin", "stdout", "stderr"]).find(|&(_, name)| name == last);
    let number = standard.map(|(number, _)| number).or_else(|| last.parse().ok())?;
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
