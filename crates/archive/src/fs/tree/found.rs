//! What a walk found, and how it looked then.

use std::collections::HashMap;
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher, Hash};
use std::io;

use refrain_format::entry::{Entry, EntryKind, Time};
use rustc_hash::FxHashMap;

use super::roots::{Base, Roots};
use crate::fs::data_file::DataFile;
use crate::fs::filter::FolderScope;
use crate::name;
use crate::sys::{Dir, FileType, Inode, Links, Stat};

/// An entry to be packed.
pub struct Node {
    /// For a file, the content number is not filled in yet.
    pub entry: Entry,
    pub base: Base,
    /// Whether a link at its path is followed to get to it.
    pub links: Links,
    /// A file's size, less its holes.
    pub data_bytes: u64,
    pub inode: Inode,
    pub has_other_names: bool,
    pub stamp: Stamp,
    /// From this time on, any write to the file is sure to change its stamp. See [`settled_at`].
    pub settled_at: i64,
}

/// When a file that last changed at `changed` can be trusted to stay as it is until its change time
/// moves again, in milliseconds from 1970.
pub fn settled_at(changed: Time) -> i64 {
    // A write moves the time as it starts, and on a busy machine may go on for seconds. This also
    // covers the tick of the kernel's clock, and a file server's lag.
    const LONGEST_WRITE: i64 = 4000;
    // A file system that keeps no fractions of a second may round to two seconds.
    let rounding = if changed.nanoseconds == 0 { 2000 } else { 0 };
    milliseconds(changed).saturating_add(LONGEST_WRITE + rounding)
}

pub fn milliseconds(time: Time) -> i64 {
    time.seconds.saturating_mul(1000).saturating_add((time.nanoseconds / 1_000_000).into())
}

impl Node {
    pub fn is_file(&self) -> bool {
        matches!(self.entry.kind, EntryKind::File(_))
    }
}

/// A folder whose names were listed.
pub struct ListedFolder {
    pub scope: FolderScope,
    pub times: Stamp,
    pub names: Stamp,
}

/// A short digest of some facts about a file, for telling later whether they have changed.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Stamp(pub u64);

impl Stamp {
    /// The stamp of everything that would differ if the entry changed. It leaves out the times of a
    /// pipe, which follow the data that passes, and of a folder, which its [`ListedFolder`] covers.
    pub fn of(stat: &Stat) -> Self {
        match stat.kind {
            FileType::Directory | FileType::Fifo => {
                Self::hashing((stat.inode, stat.mode, stat.ids))
            }
            _ => Self::hashing((stat.inode, stat.size, Self::of_times(stat).0)),
        }
    }

    pub fn of_times(stat: &Stat) -> Self {
        Self::hashing([stat.mtime, stat.ctime].map(Time::as_nanoseconds))
    }

    pub fn of_path(stored: &[u8]) -> Self {
        Self(twox_hash::XxHash3_64::oneshot(stored))
    }

    /// The stamp of the `names` in a folder, whatever their order.
    pub fn of_names(names: &[Vec<u8>]) -> Self {
        Self(names.iter().map(|name| Self::of_path(name).0).fold(0, u64::wrapping_add))
    }

    fn hashing(facts: impl Hash) -> Self {
        Self(BuildHasherDefault::<DefaultHasher>::new().hash_one(facts))
    }
}

#[derive(Default)]
pub struct Tree {
    pub roots: Roots,
    /// Sorted by [`name::tree_order`].
    pub nodes: Vec<Node>,
    /// Keyed by the stamps of the folders' paths, which take less memory than the paths would.
    pub folders: FxHashMap<Stamp, ListedFolder>,
    /// Paths that could not be looked at or into, in the order of their bytes.
    pub unreadable: Vec<Vec<u8>>,
}

impl Tree {
    pub fn node(&self, index: u32) -> &Node {
        &self.nodes[index as usize]
    }

    pub fn open(&self, node: &Node) -> io::Result<DataFile> {
        Ok(DataFile::new(Dir::WORKING.open_file(&self.on_disk(node), node.links)?, &node.entry))
    }

    pub fn on_disk(&self, node: &Node) -> Vec<u8> {
        self.roots.on_disk(node.base, &node.entry.path)
    }

    /// The nodes at and under `stored`.
    pub fn within(&self, stored: &[u8]) -> &[Node] {
        let is_before = |node: &Node| name::tree_order(&node.entry.path, stored).is_lt();
        let from = &self.nodes[self.nodes.partition_point(is_before)..];
        &from[..from.partition_point(|node| name::is_within(&node.entry.path, stored))]
    }

    pub fn listed(&self, stored: &[u8]) -> Option<&ListedFolder> {
        self.folders.get(&Stamp::of_path(stored))
    }

    pub fn is_unreadable(&self, stored: &[u8]) -> bool {
        self.unreadable.binary_search_by(|path| path[..].cmp(stored)).is_ok()
    }

    /// Marks each further name of an inode as a hard link to its first.
    pub fn link_names(&mut self) {
        let mut first_names: HashMap<Inode, Box<[u8]>> = HashMap::new();
        for node in self.nodes.iter_mut().filter(|node| node.has_other_names) {
            let first = first_names.entry(node.inode).or_insert_with(|| node.entry.path.clone());
            if *first != node.entry.path {
                node.entry.extras_mut().hard_link = Some(first.clone());
            }
        }
    }
}
