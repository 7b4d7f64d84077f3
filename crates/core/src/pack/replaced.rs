//! What an append does to the entries that the archive has already.
//!
//! A snapshot's tables hold only differences: entries that are new or changed, and removals.

use std::ops::Range;

use refrain_format::entry::{Entry, EntryKind};

use crate::catalog::sorted::{find, under};
use crate::name;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Fate {
    /// It stays, unless it lies in something that is replaced.
    Unseen,
    /// A new entry has its path.
    Seen,
    /// It stays if its folder does, because the inputs say nothing of it.
    Kept,
    /// It lies under a new entry that is no folder, or is no folder and has a new entry under it.
    InTheWay,
}

/// What becomes of an old entry in the end.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Outcome {
    Stays,
    Replaced,
    Removed,
}

pub struct Replaced<'a> {
    old: &'a [&'a Entry],
    fates: Vec<Fate>,
    /// The old entries in folders that are replaced.
    covered: Vec<Range<usize>>,
}

impl<'a> Replaced<'a> {
    pub fn new(old: &'a [&'a Entry]) -> Self {
        Self { old, fates: vec![Fate::Unseen; old.len()], covered: Vec::new() }
    }

    pub fn replace_under(&mut self, folder: &[u8]) {
        let range = under(self.old, folder);
        if !range.is_empty() {
            self.covered.push(range);
        }
    }

    /// Takes note of a new entry, and says whether it must be written.
    pub fn replace(&mut self, entry: &Entry) -> bool {
        if self.old.is_empty() {
            return true;
        }
        if entry.kind != EntryKind::Directory {
            self.set_fates(under(self.old, &entry.path), Fate::InTheWay);
        }
        if let Some(index) = find(self.old, &entry.path) {
            let was_seen = std::mem::replace(&mut self.fates[index], Fate::Seen) == Fate::Seen;
            return was_seen || self.old[index] != entry;
        }
        let nearest = name::ancestors(&entry.path).rev().find_map(|folder| find(self.old, folder));
        if let Some(index) = nearest
            && self.old[index].kind != EntryKind::Directory
            && self.fates[index] != Fate::Seen
        {
            self.fates[index] = Fate::InTheWay;
        }
        true
    }

    pub fn keep(&mut self, path: &[u8]) {
        self.set_fates(under(self.old, path).chain(find(self.old, path)), Fate::Kept);
    }

    fn set_fates(&mut self, indices: impl Iterator<Item = usize>, fate: Fate) {
        for index in indices {
            if matches!(self.fates[index], Fate::Unseen | Fate::Kept) {
                self.fates[index] = fate;
            }
        }
    }

    /// The old entry at `path`.
    pub fn get(&self, path: &[u8]) -> Option<&'a Entry> {
        find(self.old, path).map(|index| self.old[index])
    }

    /// The old paths with that outcome.
    pub fn paths(&mut self, wanted: Outcome) -> Vec<&'a [u8]> {
        self.covered.sort_by_key(|range| range.start);
        let mut ranges = self.covered.iter().peekable();
        let mut covered_until = 0;
        let mut outcome = |index: usize| {
            while let Some(range) = ranges.next_if(|range| range.start <= index) {
                covered_until = covered_until.max(range.end);
            }
            match self.fates[index] {
                Fate::Seen => Outcome::Replaced,
                Fate::InTheWay => Outcome::Removed,
                Fate::Unseen if index < covered_until => Outcome::Removed,
                Fate::Unseen | Fate::Kept => Outcome::Stays,
            }
        };
        (0..self.old.len())
            .filter(|&index| outcome(index) == wanted)
            .map(|index| &self.old[index].path[..])
            .collect()
    }
}
