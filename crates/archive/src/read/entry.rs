//! An entry, as callers see it.

use std::ffi::OsStr;
use std::fmt;
use std::path::Path;

use refrain_format::entry::{self as stored, EntryKind};

use crate::name::as_path;

/// What an entry is. Each name of a hard-linked file is a [`File`](Self::File).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum EntryType {
    /// A regular file.
    File,
    /// A directory.
    Directory,
    /// A symbolic link.
    Symlink,
    /// A named pipe.
    Fifo,
}

impl EntryType {
    pub(crate) fn of(kind: &EntryKind) -> Self {
        match kind {
            EntryKind::File(_) | EntryKind::Removed => Self::File,
            EntryKind::Directory => Self::Directory,
            EntryKind::Symlink(_) => Self::Symlink,
            EntryKind::Fifo => Self::Fifo,
        }
    }
}

impl fmt::Display for EntryType {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(match self {
            Self::File => "file",
            Self::Directory => "directory",
            Self::Symlink => "symlink",
            Self::Fifo => "fifo",
        })
    }
}

/// Whose an entry was.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Owner<'a> {
    /// The user's number.
    pub uid: u32,
    /// The group's number.
    pub gid: u32,
    /// The user's name, if it had one.
    pub user: Option<&'a OsStr>,
    /// The group's name, if it had one.
    pub group: Option<&'a OsStr>,
}

/// One name in an archive.
#[derive(Clone, Copy, Debug)]
pub struct Entry<'a> {
    pub(crate) stored: &'a stored::Entry,
    pub(crate) size: u64,
    pub(crate) hard_link: Option<&'a [u8]>,
}

impl<'a> Entry<'a> {
    /// A relative path without `.` or `..`. It may hold any byte but zero: [escape](crate::escape)
    /// it before showing it. That of a [member](crate::Selection::of) is as its container has it,
    /// so it may have `..` or any byte.
    pub fn path(&self) -> &'a Path {
        as_path(&self.stored.path)
    }

    /// What it is.
    pub fn entry_type(&self) -> EntryType {
        EntryType::of(&self.stored.kind)
    }

    /// A file's size, holes included. Other types have none, so 0.
    pub fn size(&self) -> u64 {
        self.size
    }

    /// The permission, setuid, setgid and sticky bits.
    pub fn mode(&self) -> u32 {
        self.stored.mode.into()
    }

    /// When it was last modified: seconds from 1970, rounded down, and nanoseconds after them.
    pub fn mtime(&self) -> (i64, u32) {
        (self.stored.mtime.seconds, self.stored.mtime.nanoseconds)
    }

    /// Whose it was, if that is stored.
    pub fn owner(&self) -> Option<Owner<'a>> {
        let name = |bytes: &'a [u8]| (!bytes.is_empty()).then(|| as_path(bytes).as_os_str());
        let owner = self.stored.owner.as_deref()?;
        Some(Owner {
            uid: owner.uid,
            gid: owner.gid,
            user: name(&owner.user),
            group: name(&owner.group),
        })
    }

    /// Where a symbolic link points.
    pub fn link_target(&self) -> Option<&'a Path> {
        self.stored.target().map(as_path)
    }

    /// The first name that the same inode has in this snapshot, if this is a further one.
    pub fn hard_link(&self) -> Option<&'a Path> {
        self.hard_link.map(as_path)
    }

    /// The names and values of its extended attributes.
    pub fn xattrs(&self) -> impl Iterator<Item = (&'a OsStr, &'a [u8])> + use<'a> {
        self.stored
            .xattrs()
            .iter()
            .map(|xattr| (as_path(&xattr.name).as_os_str(), &xattr.value[..]))
    }
}
