//! Owners, extended attributes, modes and times.

use std::io;

use refrain_format::entry::{Entry, Kind, Xattr};

use super::{UnpackOptions, Xattrs};
use crate::name;
use crate::sys::{self, Handle, Ids, Owners};

const SETUID: u16 = 0o4000;
const SETGID: u16 = 0o2000;
const PRIVATE: u16 = 0o600;

pub struct Attributes<'a> {
    options: &'a UnpackOptions,
    own: Ids,
    owners: Owners,
}

impl<'a> Attributes<'a> {
    pub fn new(options: &'a UnpackOptions) -> Self {
        Self { options, own: sys::own_ids(), owners: Owners::default() }
    }

    /// Whose the entry should be, unless owners are declined or it has none.
    fn owner(&self, entry: &Entry) -> Option<Ids> {
        entry
            .owner
            .as_ref()
            .filter(|_| self.options.same_owner)
            .map(|owner| self.owners.number(owner))
    }

    /// The mode to create a file with: its own, which saves a call, if that is safe from the start.
    pub fn first_mode(&self, entry: &Entry) -> u16 {
        let is_final =
            entry.xattrs().is_empty() && self.owner(entry).is_none_or(|ids| ids == self.own);
        if is_final { entry.mode & 0o777 } else { PRIVATE }
    }

    /// Sets all that it can, and gives the first failure.
    ///
    /// A change of owner clears setuid bits and capabilities, and a read-only mode forbids setting
    /// attributes, so the order is owner, attributes, mode, time.
    pub fn apply(&self, handle: Handle, entry: &Entry) -> io::Result<()> {
        let mut first_failure = None;
        let mut step = |what: &dyn std::fmt::Display, result: io::Result<()>| {
            result
                .map_err(|error| {
                    first_failure
                        .get_or_insert(io::Error::new(error.kind(), format!("its {what}: {error}")))
                })
                .is_ok()
        };
        let (found, owner) = (handle.stat()?, self.owner(entry));
        let mut ids = found.ids;
        if let Some(owner) = owner
            && owner != ids
            && self.own.uid == 0
            && step(&"owner", handle.set_owner(owner))
        {
            ids = owner;
        }
        // An ACL sets the mode too, so it goes after the other attributes.
        let is_acl = |xattr: &&Xattr| xattr.name.starts_with(b"system.posix_acl_");
        let xattrs = entry.xattrs().iter();
        for xattr in xattrs.clone().filter(|xattr| !is_acl(xattr)).chain(xattrs.filter(is_acl)) {
            let is_unprivileged = xattr.name.starts_with(b"user.") || is_acl(&xattr);
            if self.options.xattrs == Xattrs::All
                || self.options.xattrs == Xattrs::Unprivileged && is_unprivileged
            {
                step(
                    &format_args!("attribute {}", name::escape(name::as_path(&xattr.name))),
                    handle.set_xattr(xattr),
                );
            }
        }
        let mut mode = entry.mode;
        if entry.kind != Kind::Directory {
            mode &= !(if owner.is_some_and(|owner| owner.uid == ids.uid) { 0 } else { SETUID });
            mode &= !(if owner.is_some_and(|owner| owner.gid == ids.gid) { 0 } else { SETGID });
        }
        if entry.target().is_none()
            && (mode != found.mode || ids != found.ids || !entry.xattrs().is_empty())
        {
            step(&"mode", handle.set_mode(mode));
        }
        step(&"time", handle.set_mtime(entry.mtime));
        first_failure.map_or(Ok(()), Err)
    }
}
