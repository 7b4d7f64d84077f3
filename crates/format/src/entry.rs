//! One name in an archive, and what is known of it.

use std::ops::Range;
use std::sync::Arc;

use crate::error::{Result, at_most, ensure};
use crate::limits;

/// What an entry is.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum EntryKind {
    /// A regular file, with the number of its content unless it holds no data.
    File(Option<u64>),
    /// A directory.
    Directory,
    /// A symbolic link, with its target.
    Symlink(Box<[u8]>),
    /// A named pipe.
    Fifo,
    /// The path, which an earlier snapshot holds, is gone from this one on.
    Removed,
}

/// A time to the nanosecond, counted from 1970 in UTC.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Time {
    /// Whole seconds, rounded down.
    pub seconds: i64,
    /// Nanoseconds after them, less than a billion.
    pub nanoseconds: u32,
}

impl Time {
    const BILLION: i128 = 1_000_000_000;

    /// The time this many nanoseconds after 1970, or the nearest that there is.
    pub fn from_nanoseconds(nanoseconds: i128) -> Self {
        let seconds = nanoseconds.div_euclid(Self::BILLION).clamp(i64::MIN.into(), i64::MAX.into());
        Self { seconds: seconds as i64, nanoseconds: nanoseconds.rem_euclid(Self::BILLION) as u32 }
    }

    /// Nanoseconds after 1970.
    pub fn as_nanoseconds(self) -> i128 {
        i128::from(self.seconds) * Self::BILLION + i128::from(self.nanoseconds)
    }
}

/// A user and a group. A name is empty when it is not known.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Owner {
    /// The user's number.
    pub uid: u32,
    /// The group's number.
    pub gid: u32,
    /// The user's name.
    pub user: Vec<u8>,
    /// The group's name.
    pub group: Vec<u8>,
}

/// An extended attribute.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Xattr {
    /// Its name, with the namespace.
    pub name: Vec<u8>,
    /// Its value.
    pub value: Vec<u8>,
}

impl Xattr {
    /// Checks that the format can hold it.
    pub fn check(&self) -> Result<()> {
        at_most("an attribute's name", self.name.len() as u64, limits::NAME_BYTES)?;
        at_most("an attribute's value", self.value.len() as u64, limits::XATTR_BYTES)?;
        ensure(
            !self.name.is_empty() && !self.name.contains(&0),
            "an attribute's name is empty or holds a zero byte",
        )
    }
}

/// The attributes that few entries have, boxed apart to keep an [`Entry`] small.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Extras {
    /// The first name of the inode that this entry is a further name of.
    pub hard_link: Option<Box<[u8]>>,
    /// The ranges of a file that read as zeros and are not in its content, in order.
    pub holes: Vec<Range<u64>>,
    /// Extended attributes.
    pub xattrs: Vec<Xattr>,
}

/// One row of the file table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// Components joined by `/`.
    pub path: Box<[u8]>,
    /// What it is.
    pub kind: EntryKind,
    /// The permission, setuid, setgid and sticky bits.
    pub mode: u16,
    /// When it was last modified.
    pub mtime: Time,
    /// Whose it is, if that was stored.
    pub owner: Option<Arc<Owner>>,
    /// `None` if the entry has no hard link, holes or extended attributes.
    pub extras: Option<Box<Extras>>,
}

pub(crate) const ENTRY_WEIGHT: u64 = 128;
pub(crate) const HOLE_WEIGHT: u64 = 16;
pub(crate) const XATTR_WEIGHT: u64 = 96;

impl Entry {
    /// An entry with no permissions, owner or extras, dated 1970.
    pub fn bare(path: impl Into<Box<[u8]>>, kind: EntryKind) -> Self {
        Self { path: path.into(), kind, mode: 0, mtime: Time::default(), owner: None, extras: None }
    }

    /// The entry's extras, made if it has none.
    pub fn extras_mut(&mut self) -> &mut Extras {
        self.extras.get_or_insert_default()
    }

    /// See [`Extras::hard_link`].
    pub fn hard_link(&self) -> Option<&[u8]> {
        self.extras.as_ref()?.hard_link.as_deref()
    }

    /// See [`Extras::holes`].
    pub fn holes(&self) -> &[Range<u64>] {
        self.extras.as_ref().map_or(&[], |extras| &extras.holes)
    }

    /// The total length of the holes.
    pub fn hole_bytes(&self) -> u64 {
        self.holes().iter().map(|hole| hole.end - hole.start).sum()
    }

    /// See [`Extras::xattrs`].
    pub fn xattrs(&self) -> &[Xattr] {
        self.extras.as_ref().map_or(&[], |extras| &extras.xattrs)
    }

    /// The target, if this is a symbolic link.
    pub fn target(&self) -> Option<&[u8]> {
        if let EntryKind::Symlink(target) = &self.kind { Some(target) } else { None }
    }

    /// The number of the content, if this is a file with data.
    pub fn content(&self) -> Option<u64> {
        if let EntryKind::File(content) = self.kind { content } else { None }
    }

    /// What the entry counts towards the limits on tables.
    pub fn weight(&self) -> u64 {
        let paths = [Some(&*self.path), self.target(), self.hard_link()];
        let xattrs = self
            .xattrs()
            .iter()
            .map(|xattr| XATTR_WEIGHT + (xattr.name.len() + xattr.value.len()) as u64);
        ENTRY_WEIGHT
            + paths.iter().flatten().map(|path| path.len() as u64).sum::<u64>()
            + self.holes().len() as u64 * HOLE_WEIGHT
            + xattrs.sum::<u64>()
    }

    /// Checks the rules that an entry must keep by itself.
    pub fn check(&self) -> Result<()> {
        check_path(&self.path)?;
        ensure(self.mode <= 0o7777, "a mode has unknown bits")?;
        ensure(self.mtime.nanoseconds < 1_000_000_000, "a time has too many nanoseconds")?;
        if let Some(target) = self.target() {
            at_most("a link target's length", target.len() as u64, limits::PATH_BYTES)?;
            ensure(
                !target.is_empty() && !target.contains(&0),
                "a link target is empty or holds a zero byte",
            )?;
        }
        if let Some(owner) = &self.owner {
            let longest = owner.user.len().max(owner.group.len());
            at_most("an owner's name", longest as u64, limits::NAME_BYTES)?;
        }
        if self.extras.is_some() { self.check_extras() } else { Ok(()) }
    }

    fn check_extras(&self) -> Result<()> {
        if let Some(first_name) = self.hard_link() {
            check_path(first_name)?;
            ensure(self.kind != EntryKind::Directory, "a directory is a hard link")?;
        }
        let holes = self.holes();
        ensure(
            holes.is_empty() || matches!(self.kind, EntryKind::File(_)),
            "only a file can have holes",
        )?;
        let in_order =
            holes.iter().all(|hole| hole.start < hole.end && hole.end <= limits::POSITION)
                && holes.windows(2).all(|pair| pair[0].end < pair[1].start);
        ensure(in_order, "holes are empty, touch or lie past the largest size")?;
        self.xattrs().iter().try_for_each(Xattr::check)?;
        at_most("an entry's weight", self.weight(), limits::TABLE_WEIGHT / 2).map(drop)
    }
}

/// The complement of `holes` in a file of `size`: its stretches of data. Given the data, it
/// likewise returns the holes.
pub fn between(holes: &[Range<u64>], size: u64) -> impl Iterator<Item = Range<u64>> {
    let starts = [0].into_iter().chain(holes.iter().map(|hole| hole.end));
    let ends = holes.iter().map(|hole| hole.start).chain([size]);
    starts.zip(ends).map(|(start, end)| start..end).filter(|data| !data.is_empty())
}

/// Checks that `path` can only lead downwards from the folder that it is resolved in.
pub fn check_path(path: &[u8]) -> Result<()> {
    at_most("a path's length", path.len() as u64, limits::PATH_BYTES)?;
    let descends = is_plainly_descending(path)
        || path.split(|&byte| byte == b'/').all(|part| !matches!(part, b"" | b"." | b".."));
    ensure(
        descends && !path.contains(&0),
        "a path is absolute, or has a zero byte or an empty, `.` or `..` component",
    )
}

/// The quick test that most paths pass: no component is empty or starts with a dot.
fn is_plainly_descending(path: &[u8]) -> bool {
    let starts_oddly = |byte: u8| (byte == b'/') | (byte == b'.');
    if path.first().is_none_or(|&first| starts_oddly(first)) || path.ends_with(b"/") {
        return false;
    }
    // The loop has no branch and no early exit, so that the compiler can vectorise it.
    let mut is_odd = false;
    for (&byte, &next) in path.iter().zip(&path[1..]) {
        is_odd |= (byte == b'/') & starts_oddly(next);
    }
    !is_odd
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_descending_paths_are_legal() {
        for path in ["", "/a", "a/", "a//b", ".", "a/./b", "..", "a/../b", "a/..", "a\0b"] {
            assert!(check_path(path.as_bytes()).is_err(), "{path:?}");
        }
        for path in ["a", "a/b", "...", "..a/b..", "-x", "a\\b\n"] {
            assert_eq!(check_path(path.as_bytes()), Ok(()), "{path:?}");
        }
    }
}
