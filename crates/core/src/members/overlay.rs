//! What a reader that shows members knows besides its catalog.

use std::cmp::Ordering;
use std::ops::Range;
use std::sync::Arc;

use refrain_format::entry::Entry;
use refrain_unwrap::git::BadRevision;
use refrain_unwrap::members::Data;
use refrain_unwrap::{self as unwrap, Arena};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::name;

/// The bytes of a file: a content, with any holes.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct FileBytes {
    pub content: u64,
    pub holes: Vec<Range<u64>>,
}

impl FileBytes {
    pub fn of(entry: &Entry) -> Option<Self> {
        Some(Self { content: entry.content()?, holes: entry.holes().to_vec() })
    }
}

impl Ord for FileBytes {
    fn cmp(&self, other: &Self) -> Ordering {
        let bounds = |hole: &Range<u64>| (hole.start, hole.end);
        let holes = || self.holes.iter().map(bounds).cmp(other.holes.iter().map(bounds));
        self.content.cmp(&other.content).then_with(holes)
    }
}

impl PartialOrd for FileBytes {
    fn partial_cmp(&self, other: &Self) -> Option<Ordering> {
        Some(self.cmp(other))
    }
}

/// A container that was listed from its bytes.
pub struct Source {
    pub file: FileBytes,
    /// The content of the archive that it is, or lies in.
    pub root: u64,
    /// Each member's data, if that was kept so that the container need not be opened again.
    pub kept: Option<(Arena, Vec<Data>)>,
}

/// Why something in a container has no entry.
#[derive(Clone, Debug, thiserror::Error)]
pub enum Omission {
    /// It is the container that has this path.
    #[error("its members: {0}")]
    Unlisted(unwrap::Error),
    #[error("another entry or a later member has the same path, and is shown in its place")]
    Replaced,
    #[error("it is {0}")]
    Unstorable(&'static str),
    /// It matters only if nothing is found, since another snapshot or repository may have it.
    #[error("{0}")]
    Revision(BadRevision),
}

#[derive(Default)]
pub struct Overlay {
    /// The container of each extracted content, and its index among the members there.
    pub(crate) extracted: FxHashMap<u64, (Arc<Source>, usize)>,
    /// The paths of the containers that were opened.
    pub(super) opened: FxHashSet<Box<[u8]>>,
    /// Those of them that are git repositories, whose members start with a revision.
    pub(super) repositories: FxHashSet<Box<[u8]>>,
    /// The paths of the files that were looked into, and are git's packs or objects.
    pub packs: FxHashSet<Box<[u8]>>,
    /// The paths whose own names have `!/` in them, each with the length of its container's.
    pub(super) ambiguous: FxHashMap<Box<[u8]>, Option<usize>>,
    /// The containers that are lost to damage.
    pub lost: Vec<Box<[u8]>>,
    pub omitted: Vec<(Box<[u8]>, Omission)>,
}

impl Overlay {
    pub fn is_opened(&self, path: &[u8]) -> bool {
        self.opened.contains(path)
    }

    pub fn is_repository(&self, path: &[u8]) -> bool {
        self.repositories.contains(path)
    }

    /// The container that the entry at `path` is a member of, if it is one.
    pub fn container_of<'p>(&self, path: &'p [u8]) -> Option<&'p [u8]> {
        match self.ambiguous.get(path) {
            Some(length) => length.map(|length| &path[..length]),
            None => name::containers(path).rfind(|outer| self.is_opened(outer)),
        }
    }

    /// All the containers around the entry at `path`, innermost first.
    pub fn containers_of<'p>(&self, path: &'p [u8]) -> impl Iterator<Item = &'p [u8]> {
        std::iter::successors(self.container_of(path), |inner| self.container_of(inner))
    }
}
