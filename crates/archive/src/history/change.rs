//! A change to a path, as callers see it.

use std::fmt;
use std::path::PathBuf;

use crate::read::EntryType;

/// What became of a path.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Change {
    /// The snapshot that has the new state.
    pub snapshot: u64,
    /// The path, from the folders if two are compared. [Escape](crate::escape) it to show it.
    pub path: PathBuf,
    /// What it was, unless it was added.
    pub old: Option<State>,
    /// What it became, unless it was removed.
    pub new: Option<State>,
    /// How the two differ, if there are two.
    pub aspects: Vec<Aspect>,
}

impl Change {
    /// Whether the path was added, removed or changed.
    pub fn kind(&self) -> ChangeKind {
        match (self.old, self.new) {
            (None, _) => ChangeKind::Added,
            (_, None) => ChangeKind::Removed,
            _ => ChangeKind::Changed,
        }
    }
}

/// What a path was, before or after a change.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct State {
    /// Its type.
    pub entry_type: EntryType,
    /// A file's size, and otherwise 0.
    pub size: u64,
    /// The permission, setuid, setgid and sticky bits.
    pub mode: u32,
    /// When it was last modified: seconds from 1970, and nanoseconds after them.
    pub mtime: (i64, u32),
}

/// Whether a path came, went or stayed.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ChangeKind {
    /// It is new.
    Added,
    /// It is gone.
    Removed,
    /// It differs in some [`Aspect`].
    Changed,
}

/// A way in which two states of a path differ.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Aspect {
    /// One is a file and the other a folder, or the like. No other aspect is given with this.
    Type,
    /// A file's bytes.
    Content,
    /// Where a symbolic link points.
    Target,
    /// The mode.
    Mode,
    /// The user or the group.
    Owner,
    /// The extended attributes.
    Xattrs,
    /// The modification time, which counts only if it is asked for.
    Time,
}

impl fmt::Display for ChangeKind {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(match self {
            Self::Added => "added",
            Self::Removed => "removed",
            Self::Changed => "changed",
        })
    }
}

impl fmt::Display for Aspect {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        out.pad(match self {
            Self::Type => "type",
            Self::Content => "content",
            Self::Target => "target",
            Self::Mode => "mode",
            Self::Owner => "owner",
            Self::Xattrs => "xattrs",
            Self::Time => "time",
        })
    }
}
