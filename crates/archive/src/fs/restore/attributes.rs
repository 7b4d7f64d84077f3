//! Owners, extended attributes, modes and times.

use std::io;

use refrain_format::entry::{Entry, EntryKind, Xattr};

use super::options::{UnpackOptions, Xattrs};
use crate::name;
use crate::sys::{self, Handle, Ids, Owners};

const SETUID: u16 = 0o4000;
const SETGID: u16 = 0o2000;
const PRIVATE: u16 = 0o600;
const ACCESS_ACL: &[u8] = b"system.posix_acl_access";

pub struct Attributes<'a> {
    pub options: &'a UnpackOptions,
    own: Ids,
    owners: Owners,
    /// The bits that a mode may have.
    allowed: u16,
}

impl<'a> Attributes<'a> {
    pub fn new(options: &'a UnpackOptions) -> Self {
        let allowed = if options.same_permissions { 0o7777 } else { 0o777 & !sys::umask() };
        Self { options, own: sys::own_ids(), owners: Owners::default(), allowed }
    }

    /// The owner to give the entry, or `None` if owners are not being restored or it has none.
    fn owner(&self, entry: &Entry) -> Option<Ids> {
        entry
            .owner
            .as_ref()
            .filter(|_| self.options.same_owner)
            .map(|owner| self.owners.number(owner))
    }

    /// The mode to create a file with. That is its final mode, which saves a system call, if that
    /// is safe from the start.
    pub fn first_mode(&self, entry: &Entry) -> u16 {
        let is_final =
            entry.xattrs().is_empty() && self.owner(entry).is_none_or(|ids| ids == self.own);
        if is_final { entry.mode & 0o777 } else { PRIVATE }
    }

    /// Sets all that it can, and names the rest in its error. That error never says that the disk
    /// is full, which would end the work: ext4 says so of any attribute too large for a block.
    ///
    /// A change of owner clears setuid bits and capabilities, and a read-only mode forbids setting
    /// attributes, so the order is owner, attributes, mode, time.
    pub fn apply(&self, handle: Handle, entry: &Entry) -> io::Result<()> {
        let mut failures = Vec::new();
        let mut step = |what: &dyn std::fmt::Display, result: io::Result<()>| {
            result.map_err(|error| failures.push(format!("its {what}: {error}"))).is_ok()
        };
        let found = handle.stat()?;
        let owner = self.owner(entry);
        let mut ids = found.ids;
        if let Some(owner) = owner
            && owner.over(ids) != ids
            && self.own.uid == 0
            && step(&"owner", handle.set_owner(owner))
        {
            ids = owner.over(ids);
        }
        let mut has_acl = false;
        // An ACL sets the mode too, so it goes after the other attributes.
        let xattrs = entry.xattrs().iter().filter(|xattr| self.is_wanted(xattr));
        for xattr in xattrs
            .clone()
            .filter(|xattr| !is_acl(xattr))
            .chain(xattrs.filter(|xattr| is_acl(xattr)))
        {
            let name = name::show(&xattr.name);
            let is_set = step(&format_args!("attribute {name}"), handle.set_xattr(xattr));
            has_acl |= is_set && xattr.name == ACCESS_ACL;
        }
        let mode = self.final_mode(entry, ids, has_acl, found.mode);
        if entry.target().is_none()
            && (mode != found.mode || ids != found.ids || !entry.xattrs().is_empty())
        {
            step(&"mode", handle.set_mode(mode));
        }
        step(&"time", handle.set_mtime(entry.mtime));
        if failures.is_empty() { Ok(()) } else { Err(io::Error::other(failures.join("; "))) }
    }

    /// The mode for something that now has the owner `ids` and the mode `present`.
    fn final_mode(&self, entry: &Entry, ids: Ids, has_acl: bool, present: u16) -> u16 {
        let mut mode = self.allowed & if has_acl { entry.mode } else { mode_without_acl(entry) };
        if entry.kind == EntryKind::Directory {
            // A folder inherits this bit with its group, and what is made in it later needs both.
            let keeps_inherited = self.own.uid != 0 || !self.options.same_permissions;
            return if keeps_inherited { mode | present & SETGID } else { mode };
        }
        let owner = self.owner(entry);
        if owner.is_none_or(|owner| owner.uid != ids.uid) {
            mode &= !SETUID;
        }
        if owner.is_none_or(|owner| owner.gid != ids.gid) {
            mode &= !SETGID;
        }
        mode
    }

    fn is_wanted(&self, xattr: &Xattr) -> bool {
        match self.options.xattrs {
            Xattrs::None => false,
            _ if is_acl(xattr) => self.options.same_permissions,
            Xattrs::Unprivileged => xattr.name.starts_with(b"user."),
            Xattrs::All => true,
        }
    }
}

fn is_acl(xattr: &Xattr) -> bool {
    xattr.name.starts_with(b"system.posix_acl_")
}

/// Beside an ACL, the group bits of a mode are the most that it grants anyone. Without it they go
/// to the group, which must get no more than it had.
fn mode_without_acl(entry: &Entry) -> u16 {
    // As in Linux's posix_acl_xattr.h: a version, then records of a tag, permissions and a number.
    const OWNING_GROUP: u8 = 4;
    let acl = entry.xattrs().iter().find(|xattr| xattr.name == ACCESS_ACL);
    let records = acl.and_then(|acl| acl.value.get(4..)).unwrap_or_default().as_chunks::<8>().0;
    let group = records.iter().find(|record| record[0] == OWNING_GROUP);
    group.map_or(entry.mode, |record| entry.mode & (!0o070 | u16::from(record[2] & 7) << 3))
}
