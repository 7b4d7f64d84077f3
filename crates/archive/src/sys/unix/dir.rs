//! Work relative to directory handles, which puts no limit on a path's length and lets a caller
//! refuse to follow symbolic links.

use std::fs::File;
use std::io;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

use refrain_core::name;
use refrain_format::entry::Xattr;
use rustix::fs::{self, AtFlags, Mode, OFlags};
use rustix::io::Errno;

use super::stat::mode;
use super::system::{self, LONGEST_PATH};
use super::xattrs;
use crate::sys::types::{Links, Stat};

/// Opens a folder only to reach what is in it.
const AS_BASE: OFlags = system::SEARCH.union(OFlags::DIRECTORY).union(OFlags::CLOEXEC);

impl Links {
    fn open_flags(self) -> OFlags {
        if self == Self::Keep { OFlags::NOFOLLOW } else { OFlags::empty() }
    }

    fn at_flags(self) -> AtFlags {
        if self == Self::Keep { AtFlags::SYMLINK_NOFOLLOW } else { AtFlags::empty() }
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

/// Methods that take a `path` follow links in all but its last component.
impl Dir {
    pub const WORKING: Self = Self { handle: None, path: Vec::new() };

    /// The folder that was opened as `path` within this one.
    fn inner(&self, path: &[u8], handle: OwnedFd) -> Dir {
        Self { handle: Some(handle), path: name::join(&self.path, path) }
    }

    /// Calls `act` with a folder and a path within it that together mean `path`. If `path` is too
    /// long for one system call, this first opens folders along it until the rest is short enough.
    fn reach<T>(
        &self,
        mut path: &[u8],
        act: impl FnOnce(&Dir, &[u8]) -> rustix::io::Result<T>,
    ) -> io::Result<T> {
        let mut step: Option<Dir> = None;
        while path.len() > LONGEST_PATH {
            let slash = memchr::memrchr(b'/', &path[..LONGEST_PATH]).ok_or(Errno::NAMETOOLONG)?;
            let outer = step.as_ref().unwrap_or(self);
            let start = &path[..=slash];
            let handle = fs::openat(outer, start, AS_BASE, Mode::empty())?;
            step = Some(outer.inner(start, handle));
            path = &path[slash + 1..];
        }
        let end = if path.is_empty() { b"." } else { path };
        Ok(act(step.as_ref().unwrap_or(self), end)?)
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
        if let Ok(found) = system::open_beneath(self.as_fd(), path, AS_BASE) {
            return Ok(self.inner(path, found));
        }
        // The system may lack that call, or the path may be too long for it. If the failure was
        // real, opening one component at a time meets it again.
        let mut dir = self.folder(b".")?;
        for part in path.split(|&byte| byte == b'/') {
            dir = dir.open_inner(part, AS_BASE | OFlags::NOFOLLOW)?;
        }
        Ok(dir)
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

    pub fn stat_with(&self, path: &[u8], links: Links) -> io::Result<Stat> {
        self.reach(path, |dir, end| fs::statat(dir, end, links.at_flags())).map(Stat::from)
    }

    pub fn read_link(&self, path: &[u8]) -> io::Result<Vec<u8>> {
        Ok(self.reach(path, |dir, end| fs::readlinkat(dir, end, Vec::new()))?.into_bytes())
    }

    /// The names in a folder from [`open_folder`](Self::open_folder), in no order.
    pub fn names(&self) -> io::Result<Vec<Vec<u8>>> {
        let mut names = system::names(self.as_fd())?;
        names.retain(|name| name != b"." && name != b"..");
        Ok(names)
    }

    /// A path to `end` in this folder, since the calls for extended attributes take no folder.
    pub(super) fn path_of(&self, end: &[u8]) -> Vec<u8> {
        let direct = self.handle.as_ref().and_then(|handle| system::path_of(handle.as_fd()));
        name::join(direct.as_ref().unwrap_or(&self.path), end)
    }

    /// The extended attributes of `path`, sorted by name.
    pub fn xattrs(&self, path: &[u8], links: Links) -> io::Result<Vec<Xattr>> {
        self.reach(path, |dir, end| xattrs::all(&dir.path_of(end), links))
    }
}

/// Methods that take one `name`. None of them follows it or, unless it says so, replaces it.
impl Dir {
    /// What has this name as its own, and not merely as an alias.
    pub fn occupant(&self, name: &[u8]) -> io::Result<Stat> {
        self.stat_with(name, Links::Keep)
    }

    pub fn create_file(&self, name: &[u8], bits: u16) -> io::Result<File> {
        let flags = OFlags::RDWR | OFlags::CREATE | OFlags::EXCL | OFlags::CLOEXEC;
        Ok(fs::openat(self, name, flags, mode(bits))?.into())
    }

    pub fn create_folder(&self, name: &[u8], bits: u16) -> io::Result<()> {
        Ok(fs::mkdirat(self, name, mode(bits))?)
    }

    /// `is_to_folder` is for systems that have two kinds of link.
    pub fn create_symlink(
        &self,
        name: &[u8],
        target: &[u8],
        _is_to_folder: impl FnOnce() -> bool,
    ) -> io::Result<()> {
        Ok(fs::symlinkat(target, self, name)?)
    }

    pub fn create_fifo(&self, name: &[u8], bits: u16) -> io::Result<()> {
        Ok(system::create_fifo(self.as_fd(), name, mode(bits))?)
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
        let flags = if is_folder { AtFlags::REMOVEDIR } else { AtFlags::empty() };
        Ok(fs::unlinkat(self, name, flags)?)
    }

    pub fn rename_over(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        Ok(fs::renameat(self, from, self, to)?)
    }

    pub fn rename(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        match system::rename_new(self.as_fd(), from, to) {
            // Some systems and file systems, NFS among them, have no such rename.
            Err(Errno::INVAL | Errno::NOSYS | Errno::NOTSUP | Errno::PERM) => {
                self.rename_without_flags(from, to)
            }
            result => Ok(result?),
        }
    }

    /// Making a hard link fails if the name is taken, so it can stand in for such a rename. Without
    /// hard links, all that is left is to check that the name is free just before renaming.
    fn rename_without_flags(&self, from: &[u8], to: &[u8]) -> io::Result<()> {
        if self.create_hard_link(to, self, from).is_ok() {
            return self.remove(from, false);
        }
        match self.occupant(to) {
            Ok(_) => Err(Errno::EXIST.into()),
            Err(error) if error.kind() == io::ErrorKind::NotFound => self.rename_over(from, to),
            Err(error) => Err(error),
        }
    }
}
