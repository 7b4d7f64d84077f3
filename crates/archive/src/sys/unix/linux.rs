//! The calls that only Linux has. `posix.rs` offers the same items without them.

use std::fs::File;
use std::io;
use std::num::NonZeroU64;
use std::ops::Range;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::sync::LazyLock;

use refrain_format::entry::Xattr;
use rustix::fs::{self, AtFlags, FileType, Mode, OFlags, RenameFlags, ResolveFlags, XattrFlags};
use rustix::io::{Errno, Result};

/// The longest path that one system call takes.
pub const LONGEST_PATH: usize = 4095;
/// Opens a folder without the permission to list it.
pub const SEARCH: OFlags = OFlags::PATH;

/// Opens `path` in one call, which fails if any component is a symbolic link.
pub fn open_beneath(folder: BorrowedFd, path: &[u8], flags: OFlags) -> Result<OwnedFd> {
    let resolve = ResolveFlags::BENEATH | ResolveFlags::NO_SYMLINKS;
    fs::openat2(folder, path, flags, Mode::empty(), resolve)
}

/// The names in `folder`, with `.` and `..`.
pub fn names(folder: BorrowedFd) -> io::Result<Vec<Vec<u8>>> {
    let mut buffer = Vec::with_capacity(32 << 10);
    let mut listing = fs::RawDir::new(folder, buffer.spare_capacity_mut());
    let mut names = Vec::new();
    while let Some(entry) = listing.next() {
        names.push(entry?.file_name().to_bytes().to_vec());
    }
    Ok(names)
}

/// A short path that leads to what is open as `handle`, even if that has been moved.
pub fn path_of(handle: BorrowedFd) -> Option<Vec<u8>> {
    // A chroot or a rescue shell may have no `/proc`.
    static HAS_PROC: LazyLock<bool> = LazyLock::new(|| fs::stat("/proc/self/fd").is_ok());
    HAS_PROC.then(|| format!("/proc/self/fd/{}", handle.as_raw_fd()).into_bytes())
}

pub fn create_fifo(folder: BorrowedFd, name: &[u8], mode: Mode) -> Result<()> {
    fs::mknodat(folder, name, FileType::Fifo, mode, 0)
}

/// Renames, but fails if `to` exists.
pub fn rename_new(folder: BorrowedFd, from: &[u8], to: &[u8]) -> Result<()> {
    fs::renameat_with(folder, from, folder, to, RenameFlags::NOREPLACE)
}

/// Sets the mode of `name`, but never of what a symbolic link leads to.
pub fn set_mode(folder: BorrowedFd, name: &[u8], mode: Mode) -> Result<()> {
    // Linux's `fchmodat` always follows links, so hold the inode and reach it through `/proc`.
    let flags = OFlags::PATH | OFlags::NOFOLLOW | OFlags::CLOEXEC;
    let held = fs::openat(folder, name, flags, Mode::empty())?;
    if FileType::from_raw_mode(fs::fstat(&held)?.st_mode) == FileType::Symlink {
        return Err(Errno::LOOP);
    }
    match path_of(held.as_fd()) {
        Some(path) => fs::chmod(path, mode),
        None => fs::chmodat(folder, name, mode, AtFlags::empty()),
    }
}

/// Sets an attribute of `name` in `folder`, which is also at `path`, without following it.
pub fn set_xattr(_folder: BorrowedFd, _name: &[u8], path: &[u8], xattr: &Xattr) -> Result<()> {
    fs::lsetxattr(path, &xattr.name, &xattr.value, XattrFlags::empty())
}

/// Whether the file system of `folder` may store a file in less space than its size.
pub fn may_compress(folder: BorrowedFd) -> Result<bool> {
    // The magic numbers, from statfs(2), of ext2 to ext4, XFS, tmpfs, FAT and exFAT.
    const NEVER_COMPRESS: [u32; 5] = [0xef53, 0x5846_5342, 0x0102_1994, 0x4d44, 0x2011_bab0];
    let magic = fs::fstatfs(folder)?.f_type as u32;
    Ok(!NEVER_COMPRESS.contains(&magic))
}

/// Whether every write to a file on the file system of `file` is sure to move its change time.
pub fn keeps_change_times(file: &File) -> bool {
    // The magic numbers, from statfs(2) and linux/magic.h, of images whose times are fixed when
    // they are made: squashfs, EROFS, cramfs, romfs, ISO 9660 and UDF;
    const IMAGES: [u32; 6] = [0x7371_7368, 0xe0f5_e1e2, 0x28cd_3d45, 0x7275, 0x9660, 0x1501_3346];
    // and of those that make the time up: FAT, exFAT, FUSE, proc and sysfs.
    const MADE_UP: [u32; 5] = [0x4d44, 0x2011_bab0, 0x6573_5546, 0x9fa0, 0x6265_6572];
    let magic = fs::fstatfs(file).map(|found| found.f_type as u32);
    magic.is_ok_and(|magic| !IMAGES.contains(&magic) && !MADE_UP.contains(&magic))
}

/// Starts writing `range` to disk, so that the final sync has little left to wait for.
pub fn start_writeback(file: &File, range: Range<u64>) {
    let length = NonZeroU64::new(range.end - range.start);
    // Linux queues the dirty pages of the range for writing, and drops only those already clean.
    let _ = fs::fadvise(file, range.start, length, fs::Advice::DontNeed);
}

/// Drops the synced pages of `file` from the page cache, so that the next reads go to the disk.
pub fn drop_cached_pages(file: &File) {
    let _ = fs::fadvise(file, 0, None, fs::Advice::DontNeed);
}

/// The memory that the machine has available, or the control group's limit if that is less.
pub fn most_memory() -> Option<u64> {
    let number = |path: &str, label: &str| {
        let text = std::fs::read_to_string(path).ok()?;
        let (_, rest) = text.split_once(label)?;
        rest.split_whitespace().next()?.parse::<u64>().ok()
    };
    let machine = number("/proc/meminfo", "MemAvailable:").map(|kibibytes| kibibytes << 10);
    let group = number("/sys/fs/cgroup/memory.max", "");
    machine.into_iter().chain(group).min()
}
