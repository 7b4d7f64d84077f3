//! The items of `linux.rs`, which describes them, made of the calls that other systems have.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::process::Command;

use nix::sys::stat::{self, FchmodatFlags};
use refrain_format::entry::Xattr;
use rustix::fs::{self, AtFlags, FileType, Mode, OFlags};
use rustix::io::{Errno, Result};

use super::xattrs;

/// `PATH_MAX` is 1,024 on macOS and the BSDs, and counts the final zero.
pub const LONGEST_PATH: usize = 1023;

/// Where there is no `O_SEARCH`, as with glibc, a folder has to be readable.
pub const SEARCH: OFlags = cfg_select! {
    any(target_os = "freebsd", target_os = "macos") => {
        OFlags::from_bits_retain(nix::fcntl::OFlag::O_SEARCH.bits() as u32)
    }
    _ => OFlags::RDONLY,
};

/// POSIX has no such call, so the caller opens one component at a time.
pub fn open_beneath(_folder: BorrowedFd, _path: &[u8], _flags: OFlags) -> Result<OwnedFd> {
    Err(Errno::NOSYS)
}

pub fn names(folder: BorrowedFd) -> io::Result<Vec<Vec<u8>>> {
    // `Dir::read_from` would open the folder again, which needs the permission to search it.
    let listing = fs::Dir::new(folder.try_clone_to_owned()?)?;
    listing.map(|entry| Ok(entry?.file_name().to_bytes().to_vec())).collect()
}

pub fn path_of(_handle: BorrowedFd) -> Option<Vec<u8>> {
    None
}

#[cfg(not(target_os = "macos"))]
pub fn create_fifo(folder: BorrowedFd, name: &[u8], mode: Mode) -> Result<()> {
    fs::mkfifoat(folder, name, mode)
}

/// Neither rustix nor nix has `mkfifoat` here, and `mkfifo` would follow links in its path.
#[cfg(target_os = "macos")]
pub fn create_fifo(_folder: BorrowedFd, _name: &[u8], _mode: Mode) -> Result<()> {
    Err(Errno::OPNOTSUPP)
}

/// POSIX has no such call, but making a hard link or a folder also fails if the name is taken.
pub fn rename_new(folder: BorrowedFd, from: &[u8], to: &[u8]) -> Result<()> {
    #[cfg(target_os = "macos")]
    match fs::renameat_with(folder, from, folder, to, fs::RenameFlags::NOREPLACE) {
        Err(Errno::NOTSUP) => {}
        result => return result,
    }
    let found = fs::statat(folder, from, AtFlags::SYMLINK_NOFOLLOW)?;
    if FileType::from_raw_mode(found.st_mode) != FileType::Directory {
        return match fs::linkat(folder, from, folder, to, AtFlags::empty()) {
            Ok(()) => fs::unlinkat(folder, from, AtFlags::empty()),
            Err(Errno::EXIST) => Err(Errno::EXIST),
            // The file system may have no hard links, and the caller can do without.
            Err(_) => Err(Errno::NOSYS),
        };
    }
    // The rename replaces only the empty folder that is made here.
    fs::mkdirat(folder, to, Mode::RWXU)?;
    fs::renameat(folder, from, folder, to).inspect_err(|_| {
        let _ = fs::unlinkat(folder, to, AtFlags::REMOVEDIR);
    })
}

/// Never follows a link, and does not wait for the writer of a named pipe. Only macOS can open a
/// link itself: elsewhere that fails.
fn open_itself(folder: BorrowedFd, name: &[u8]) -> Result<OwnedFd> {
    let no_follow = cfg_select! {
        target_os = "macos" => OFlags::SYMLINK,
        _ => OFlags::NOFOLLOW,
    };
    let flags = OFlags::RDONLY | OFlags::NONBLOCK | OFlags::NOCTTY | OFlags::CLOEXEC;
    fs::openat(folder, name, flags | no_follow, Mode::empty())
}

pub fn set_mode(folder: BorrowedFd, name: &[u8], mode: Mode) -> Result<()> {
    match open_itself(folder, name) {
        // This is only a fallback, because some C libraries refuse the flag, and glibc may imitate
        // it through `/proc`.
        Err(Errno::ACCESS) => {
            let mode = stat::Mode::from_bits_truncate(mode.as_raw_mode());
            stat::fchmodat(folder, name, mode, FchmodatFlags::NoFollowSymlink)
                .map_err(|error| Errno::from_raw_os_error(error as i32))
        }
        opened => fs::fchmod(opened?, mode),
    }
}

/// `path` is not used, since a folder along it could have been replaced by a link.
pub fn set_xattr(folder: BorrowedFd, name: &[u8], _path: &[u8], xattr: &Xattr) -> Result<()> {
    match open_itself(folder, name) {
        // It is a link, for which FreeBSD gives the second of these errors.
        Err(Errno::LOOP | Errno::MLINK) => Err(Errno::OPNOTSUPP),
        opened => xattrs::set(opened?.as_fd(), xattr),
    }
}

/// POSIX does not tell the type of a file system.
pub fn may_compress(_folder: BorrowedFd) -> Result<bool> {
    Ok(true)
}

/// Whether writes to a file on the file system of `file` seem to move its change time. POSIX does
/// not tell the type of a file system, so this only rules out those that may be images.
pub fn keeps_change_times(file: &File) -> bool {
    fs::fstatvfs(file).is_ok_and(|found| !found.f_flag.contains(fs::StatVfsMountFlags::RDONLY))
}

/// Does nothing, so the final sync writes all that is left.
pub fn start_writeback(_file: &File, _range: Range<u64>) {}

/// Does nothing, so later reads may be served from the page cache.
pub fn drop_cached_pages(_file: &File) {}

/// All of the machine's memory. Neither rustix nor nix can ask for it, so a system program does.
pub fn most_memory() -> Option<u64> {
    let ask = |program: &str, arguments: &[&str]| {
        let answer = Command::new(program).args(arguments).output().ok()?.stdout;
        str::from_utf8(&answer).ok()?.trim().parse::<u64>().ok()
    };
    if cfg!(target_os = "macos") {
        ask("/usr/sbin/sysctl", &["-n", "hw.memsize"])
    } else if cfg!(target_os = "freebsd") {
        ask("/sbin/sysctl", &["-n", "hw.physmem"])
    } else {
        let pages = ask("/usr/bin/getconf", &["_PHYS_PAGES"])?;
        pages.checked_mul(ask("/usr/bin/getconf", &["PAGESIZE"])?)
    }
}
