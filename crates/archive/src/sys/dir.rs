//! Work relative to directory handles, which puts no limit on a path's length and lets a caller
//! refuse to follow symbolic links.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};
use std::sync::LazyLock;

use refrain_format::entry::{Time, Xattr};
use rustix::fs::{
    self, AtFlags, FileType, Gid, Mode, OFlags, RenameFlags, ResolveFlags, Timespec, Timestamps,
    Uid,
};
use rustix::io::Errno;

use super::{Ids, Stat};
use crate::name;

/// The longest path that one system call takes.
const LONGEST_PATH: usize = 4095;
/// The longest list of attributes, and the longest value, that Linux allows.
const XATTR_BYTES: usize = 64 << 10;
/// A handle that needs no permission on the folder itself.
const AS_BASE: OFlags = OFlags::PATH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);
const NO_FOLLOW: AtFlags = AtFlags::SYMLINK_NOFOLLOW;

/// A chroot or a rescue shell may have none.
static HAS_PROC: LazyLock<bool> = LazyLock::new(|| fs::stat("/proc/self/fd").is_ok());

/// What to do when the last component of a path is a symbolic link.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Links {
    Keep,
    Follow,
}

impl Links {
    fn open_flags(self) -> OFlags {
        if self == Self::Keep { OFlags::NOFOLLOW } else { OFlags::empty() }
    }
}

/// An open folder, or the working directory.
#[derive(Debug)]
pub struct Dir {
    handle: Option<OwnedFd>,
    /// How it was reached from the working directory, for the calls that take no handle.
    path: Vec<u8>,
}

impl AsFd for Dir {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.handle.as_ref().map_or(fs::CWD, OwnedFd::as_fd)
    }
}

fn mode(bits: u16) -> Mode {
    Mode::from_raw_mode(bits.into())
}

/// Methods that take a `path` follow links in all but its last component.
impl Dir {
    pub const WORKING: Self = Self { handle: None, path: Vec::new() };

    /// The folder that was opened as `path` within this one.
    fn inner(&self, path: &[u8], handle: OwnedFd) -> Dir {
        Self { handle: Some(handle), path: name::join(&self.path, path) }
    }

    /// Calls `act` with a folder and the end of `path`, short enough for the system, within it.
    fn reach<T>(
        &self,
        mut path: &[u8],
        act: impl FnOnce(&Dir, &[u8]) -> rustix::io::Result<T>,
    ) -> io::Result<T> {
        let mut step: Option<Dir> = None;
        while path.len() > LONGEST_PATH {
            let slash = memchr::memrchr(b'/', &path[..LONGEST_PATH]).ok_or(Errno::NAMETOOLONG)?;
            let (outer, start) = (step.as_ref().unwrap_or(self), &path[..=slash]);
            step = Some(outer.inner(start, fs::openat(outer, start, AS_BASE, Mode::empty())?));
            path = &path[slash + 1..];
        }
        Ok(act(step.as_ref().unwrap_or(self), if path.is_empty() { b"." } else { path })?)
    }

    fn open(&self, path: &[u8], flags: OFlags) -> io::Result<OwnedFd> {
        self.reach(path, |dir, end| fs::openat(dir, end, flags | OFlags::CLOEXEC, Mode::empty()))
    }

    fn open_inner(&self, path: &[u8], flags: OFlags) -> io::Result<Dir> {
        Ok(self.inner(path, self.open(path, flags)?))
    }

    /// The folder at `path`, which may itself be a link.
    pub fn folder(&self, path: &[u8]) -> io::Result<Dir> {
        self.open_inner(path, AS_BASE)
    }

    /// The folder at `path`, reached through no link at all.
    pub fn beneath(&self, path: &[u8]) -> io::Result<Dir> {
        let resolve = ResolveFlags::BENEATH | ResolveFlags::NO_SYMLINKS;
        if let Ok(found) = fs::openat2(self, path, AS_BASE, Mode::empty(), resolve) {
            return Ok(self.inner(path, found));
        }
        // Too long, an old kernel, or a real failure: one component at a time tells which.
        path.split(|&byte| byte == b'/').try_fold(self.folder(b".")?, |dir, part| {
            dir.open_inner(part, AS_BASE | OFlags::NOFOLLOW)
        })
    }

    /// The folder at `path`, opened so that it can be listed and changed.
    pub fn open_folder(&self, path: &[u8], links: Links) -> io::Result<Dir> {
        self.open_inner(path, OFlags::DIRECTORY | links.open_flags())
    }

    /// Opens a file to read. Should a pipe have taken its place, that does not block.
    pub fn open_file(&self, path: &[u8], links: Links) -> io::Result<File> {
        let flags = links.open_flags() | OFlags::NOCTTY;
        let opened = match self.open(path, flags | OFlags::NONBLOCK) {
            // It is a regular file under a lease, and its holder has been told to give that up.
            Err(error) if error.kind() == io::ErrorKind::WouldBlock => self.open(path, flags),
            opened => opened,
        };
        opened.map(File::from)
    }

    pub fn stat(&self, path: &[u8]) -> io::Result<Stat> {
        self.stat_with(path, Links::Keep)
    }

    pub fn stat_with(&self, path: &[u8], links: Links) -> io::Result<Stat> {
        let flags = if links == Links::Keep { NO_FOLLOW } else { AtFlags::empty() };
        self.reach(path, |dir, end| fs::statat(dir, end, flags)).map(Stat::from)
    }

    /// What is at `path`, if anything, and then what it leads to if it is a link that is sound.
    pub fn stat_and_target(&self, path: &[u8]) -> impl Iterator<Item = Stat> + use<> {
        let named = self.stat(path).ok();
        let link = named.filter(|named| named.kind == FileType::Symlink);
        named.into_iter().chain(link.and_then(|_| self.stat_with(path, Links::Follow).ok()))
    }

    pub fn read_link(&self, path: &[u8]) -> io::Result<Vec<u8>> {
        Ok(self.reach(path, |dir, end| fs::readlinkat(dir, end, Vec::new()))?.into_bytes())
    }

    /// The names in a folder from [`open_folder`](Self::open_folder), in no order.
    pub fn names(&self) -> io::Result<Vec<Vec<u8>>> {
        let mut buffer = Vec::with_capacity(32 << 10);
        let mut listing = fs::RawDir::new(self, buffer.spare_capacity_mut());
        let mut names = Vec::new();
        while let Some(entry) = listing.next() {
            let name = entry?.file_name().to_bytes().to_vec();
            if !matches!(&name[..], b"." | b"..") {
                names.push(name);
            }
        }
        Ok(names)
    }

    /// The calls for extended attributes take no handle. `/proc` makes a path of one, which is
    /// short and leads to this very folder even if it has been moved.
    fn path_of(&self, end: &[u8]) -> Vec<u8> {
        match self.handle.as_ref().filter(|_| *HAS_PROC) {
            Some(fd) => name::join(format!("/proc/self/fd/{}", fd.as_raw_fd()).as_bytes(), end),
            None => name::join(&self.path, end),
        }
    }

    /// The extended attributes of `path`, by name.
    pub fn xattrs(&self, path: &[u8], links: Links) -> io::Result<Vec<Xattr>> {
        self.reach(path, |dir, end| {
            let path = dir.path_of(end);
            let list = |names: &mut [u8]| match links {
                Links::Keep => fs::llistxattr(&path, names),
                Links::Follow => fs::listxattr(&path, names),
            };
            // Most files have none, and a list too long for one byte tells the rest apart cheaply.
            if let Ok(0) | Err(Errno::NOTSUP) = list(&mut [0]) {
                return Ok(Vec::new());
            }
            let (mut names, mut value) = (vec![0; XATTR_BYTES], vec![0; XATTR_BYTES]);
            let length = list(&mut names)?;
            let mut xattrs = Vec::new();
            for name in names[..length].split(|&byte| byte == 0).filter(|name| !name.is_empty()) {
                let length = match links {
                    Links::Keep => fs::lgetxattr(&path, name, &mut value[..]),
                    Links::Follow => fs::getxattr(&path, name, &mut value[..]),
                }?;
                xattrs.push(Xattr { name: name.to_vec(), value: value[..length].to_vec() });
            }
            xattrs.sort();
            Ok(xattrs)
        })
    }
}

/// Methods that take one `name`. None of them follows it or, unless it says so, replaces it.
impl Dir {
    pub fn create_file(&self, name: &[u8], bits: u16) -> io::Result<File> {
        Ok(fs::openat(
            self,
            name,
            OFlags::RDWR | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC,
            mode(bits),
        )?
        .into())
    }

    pub fn create_folder(&self, name: &[u8], bits: u16) -> io::Result<()> {
        Ok(fs::mkdirat(self, name, mode(bits))?)
    }

    pub fn create_symlink(&self, name: &[u8], target: &[u8]) -> io::Result<()> {
        Ok(fs::symlinkat(target, self, name)?)
    }

    pub fn create_fifo(&self, name: &[u8], bits: u16) -> io::Result<()> {
        Ok(fs::mknodat(self, name, FileType::Fifo, mode(bits), 0)?)
    }

    pub fn create_hard_link(
        &self,
        name: &[u8],
        old_folder: &Dir,
        old_name: &[u8],
    ) -> io::Result<()> {
        Ok(fs::linkat(old_folder, old_name, self, name, AtFlags::empty())?)
    }

    pub fn remove(&self, name: &[u8], is_folder: bool) -> io::Result<()> {
        Ok(fs::unlinkat(self, name, if is_folder { AtFlags::REMOVEDIR } else { AtFlags::empty() })?)
    }

    pub fn rename_over(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        Ok(fs::renameat(self, from, self, to)?)
    }

    pub fn rename(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        match fs::renameat_with(self, from, self, to, RenameFlags::NOREPLACE) {
            // Some file systems, NFS among them, do not know the flag.
            Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP | Errno::PERM) => {
                self.rename_without_flags(from, to)
            }
            result => Ok(result?),
        }
    }

    /// A hard link cannot replace anything either. Where there are none, a look has to do.
    fn rename_without_flags(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        if self.create_hard_link(to, self, from).is_ok() {
            return self.remove(from, false);
        }
        match self.stat(to) {
            Ok(_) => Err(Errno::EXIST.into()),
            Err(error) if error.kind() == io::ErrorKind::NotFound => self.rename_over(from, to),
            Err(error) => Err(error),
        }
    }
}

/// Something whose attributes can be set: open, or named in a folder because it cannot be opened.
#[derive(Clone, Copy)]
pub enum Handle<'a> {
    File(&'a File),
    Folder(&'a Dir),
    Named(&'a Dir, &'a [u8]),
}

impl<'a> Handle<'a> {
    fn either<T>(
        self,
        open: impl FnOnce(BorrowedFd<'a>) -> rustix::io::Result<T>,
        named: impl FnOnce(&Dir, &[u8]) -> rustix::io::Result<T>,
    ) -> io::Result<T> {
        Ok(match self {
            Self::File(file) => open(file.as_fd()),
            Self::Folder(folder) => open(folder.as_fd()),
            Self::Named(folder, name) => named(folder, name),
        }?)
    }

    pub fn stat(self) -> io::Result<Stat> {
        self.either(fs::fstat, |dir, name| fs::statat(dir, name, NO_FOLLOW)).map(Stat::from)
    }

    pub fn set_owner(self, ids: Ids) -> io::Result<()> {
        let uid = (ids.uid != Ids::NOBODY).then(|| Uid::from_raw(ids.uid));
        let gid = (ids.gid != Ids::NOBODY).then(|| Gid::from_raw(ids.gid));
        self.either(
            |fd| fs::fchown(fd, uid, gid),
            |dir, name| fs::chownat(dir, name, uid, gid, NO_FOLLOW),
        )
    }

    /// Fails on a symbolic link, which has no mode of its own.
    pub fn set_mode(self, bits: u16) -> io::Result<()> {
        // `fchmodat` always follows links, so pin the inode first and go by way of `/proc`.
        let named = |dir: &Dir, name: &[u8]| {
            let pinned = fs::openat(
                dir,
                name,
                OFlags::PATH | OFlags::NOFOLLOW | OFlags::CLOEXEC,
                Mode::empty(),
            )?;
            if Stat::from(fs::fstat(&pinned)?).kind == FileType::Symlink {
                return Err(Errno::LOOP);
            }
            if *HAS_PROC {
                fs::chmod(format!("/proc/self/fd/{}", pinned.as_raw_fd()), mode(bits))
            } else {
                fs::chmodat(dir, name, mode(bits), AtFlags::empty())
            }
        };
        self.either(|fd| fs::fchmod(fd, mode(bits)), named)
    }

    pub fn set_mtime(self, mtime: Time) -> io::Result<()> {
        let times = Timestamps {
            last_access: Timespec { tv_sec: 0, tv_nsec: fs::UTIME_OMIT },
            last_modification: Timespec { tv_sec: mtime.seconds, tv_nsec: mtime.nanoseconds as _ },
        };
        self.either(
            |fd| fs::futimens(fd, &times),
            |dir, name| fs::utimensat(dir, name, &times, NO_FOLLOW),
        )
    }

    pub fn set_xattr(self, Xattr { name: key, value }: &Xattr) -> io::Result<()> {
        let flags = fs::XattrFlags::empty();
        self.either(
            |fd| fs::fsetxattr(fd, key, value, flags),
            |dir, name| fs::lsetxattr(dir.path_of(name), key, value, flags),
        )
    }
}
