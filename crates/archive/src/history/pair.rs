//! Two states of a path, and how they differ.
//!
//! The tables nearly always settle whether two files differ: the same content number means the same
//! bytes, and a different size or CRC means different bytes. Only the remaining files are decoded.

use refrain_core::catalog::Catalog;
use refrain_core::read::{ContentCache, Reading};
use refrain_format::entry::{Entry, EntryKind};

use super::change::{Aspect, Change, State};
use crate::name;
use crate::read::EntryType;
use crate::report::Result;

#[derive(Clone, Copy)]
pub struct Pair<'a> {
    /// The number of the snapshot that has the new state.
    pub snapshot: u64,
    pub path: &'a [u8],
    pub old: Option<&'a Entry>,
    pub new: Option<&'a Entry>,
}

/// A pair that differs, with the aspects in which it does if it has both states.
pub type Differing<'a> = (Pair<'a>, Vec<Aspect>);

impl<'a> Pair<'a> {
    pub fn entries(&self) -> impl Iterator<Item = &'a Entry> + use<'a> {
        self.old.into_iter().chain(self.new)
    }

    /// Whether two files have different bytes, or `None` if only decoding them can tell. A pair
    /// that is not two files has no bytes to differ.
    fn differs_by_tables(&self, catalog: &Catalog) -> Option<bool> {
        let (Some(old), Some(new)) = (self.old, self.new) else { return Some(false) };
        let (EntryKind::File(_), EntryKind::File(_)) = (&old.kind, &new.kind) else {
            return Some(false);
        };
        let content = |entry| catalog.content_of(entry).map(|located| located.content);
        if old.holes() != new.holes() {
            (catalog.size(old) != catalog.size(new)).then_some(true)
        } else if old.content() == new.content() {
            Some(false)
        } else {
            (content(old) != content(new)).then_some(true)
        }
    }

    pub fn describe(self, aspects: Vec<Aspect>, catalog: &Catalog) -> Change {
        let state = |entry: &Entry| State {
            entry_type: EntryType::of(&entry.kind),
            size: catalog.size(entry),
            mode: entry.mode.into(),
            mtime: (entry.mtime.seconds, entry.mtime.nanoseconds),
        };
        let Self { snapshot, path, old, new } = self;
        Change {
            snapshot,
            path: name::owned(name::or_dot(path)),
            old: old.map(state),
            new: new.map(state),
            aspects,
        }
    }
}

/// The `pairs` that differ, counting modification times only if `times`. Any damage is an error,
/// since a difference could be missed or made up.
pub fn differing<'a>(
    reading: &Reading,
    pairs: Vec<Pair<'a>>,
    times: bool,
) -> Result<Vec<Differing<'a>>> {
    let catalog = reading.catalog;
    let unsure = pairs.iter().filter(|pair| pair.differs_by_tables(catalog).is_none());
    let unsure = Vec::from_iter(unsure.flat_map(Pair::entries));
    let cache = ContentCache::new(reading, unsure.iter().filter_map(|entry| entry.content()))?;
    reading.conclude(unsure.into_iter().filter(|entry| cache.file(entry).is_none()))?;

    let mut differing = Vec::new();
    for pair in pairs {
        let (Some(old), Some(new)) = (pair.old, pair.new) else {
            differing.push((pair, Vec::new()));
            continue;
        };
        let has_other_bytes =
            match (pair.differs_by_tables(catalog), cache.file(old), cache.file(new)) {
                (None, Some(old), Some(new)) => !old.equals(&new)?,
                (told, ..) => told.unwrap_or(true),
            };
        let aspects = aspects(old, new, has_other_bytes, times);
        if !aspects.is_empty() {
            differing.push((pair, aspects));
        }
    }
    Ok(differing)
}

fn aspects(old: &Entry, new: &Entry, has_other_bytes: bool, times: bool) -> Vec<Aspect> {
    if EntryType::of(&old.kind) != EntryType::of(&new.kind) {
        return vec![Aspect::Type];
    }
    let all = [
        (Aspect::Content, has_other_bytes),
        (Aspect::Target, old.target() != new.target()),
        (Aspect::Mode, old.mode != new.mode),
        (Aspect::Owner, old.owner != new.owner),
        (Aspect::Xattrs, old.xattrs() != new.xattrs()),
        (Aspect::Time, times && old.mtime != new.mtime),
    ];
    all.into_iter().filter_map(|(aspect, differs)| differs.then_some(aspect)).collect()
}
