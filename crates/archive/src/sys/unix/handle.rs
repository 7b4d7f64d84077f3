//! Setting the owner, mode, time and extended attributes of what has been restored.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use refrain_format::entry::{Time, Xattr};
use rustix::fs::{self, AtFlags, Gid, Timespec, Timestamps, Uid};

use super::dir::Dir;
use super::stat::mode;
use super::{system, xattrs};
use crate::sys::types::{Ids, Stat};

const NO_FOLLOW: AtFlags = AtFlags::SYMLINK_NOFOLLOW;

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

    /// Sets the mode, without following a symbolic link.
    pub fn set_mode(self, bits: u16) -> io::Result<()> {
        self.either(
            |fd| fs::fchmod(fd, mode(bits)),
            |dir, name| system::set_mode(dir.as_fd(), name, mode(bits)),
        )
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

    pub fn set_xattr(self, xattr: &Xattr) -> io::Result<()> {
        self.either(
            |fd| xattrs::set(fd, xattr),
            |dir, name| system::set_xattr(dir.as_fd(), name, &dir.path_of(name), xattr),
        )
    }
}
