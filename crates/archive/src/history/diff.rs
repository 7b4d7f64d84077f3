//! Comparing two snapshots, or two folders.

use std::path::{Path, PathBuf};

use refrain_core::catalog::{Snapshot, sorted};
use refrain_core::read::Reading;
use refrain_format::entry::{Entry, EntryKind};

use super::change::Change;
use super::pair::{Differing, Pair, differing};
use crate::name::{self, Selection};
use crate::read::EntryType;
use crate::report::{Error, Result};

/// What to compare the snapshot that an archive shows with. By default that is the one before it,
/// or nothing if it is the first.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct DiffOptions {
    pub(crate) from: Option<u64>,
    folders: Option<[PathBuf; 2]>,
    selection: Selection,
    times: bool,
}

impl DiffOptions {
    /// Takes the old state from the snapshot `number`, which may also be a later one.
    pub fn from(self, number: u64) -> Self {
        Self { from: Some(number), ..self }
    }

    /// Compares what is in the folder `old` with what is in `new`. Paths, and those of the
    /// selection, are then from those folders. Both are in the snapshot that is shown, unless
    /// [`from`](Self::from) gives another for `old`.
    pub fn folders(self, old: impl Into<PathBuf>, new: impl Into<PathBuf>) -> Self {
        Self { folders: Some([old.into(), new.into()]), ..self }
    }

    /// Compares only these paths. Each pattern must match something on one side or the other.
    pub fn select(self, selection: Selection) -> Self {
        Self { selection, ..self }
    }

    /// Whether another modification time is a change. By default it is not.
    pub fn times(self, times: bool) -> Self {
        Self { times, ..self }
    }

    /// The old state, and that of the snapshot `to`. `reading` must have loaded both.
    pub(super) fn sides<'a>(&self, reading: &Reading<'a>, to: u64) -> Result<[Listing<'a>; 2]> {
        reading.conclude([])?;
        let from = self.from.unwrap_or(if self.folders.is_some() { to } else { to - 1 });
        let [old, new] = self.folders.clone().unwrap_or_default();
        let catalog = reading.catalog;
        let old = inside(Snapshot { catalog, number: from }, &old)?;
        let new = inside(Snapshot { catalog, number: to }, &new)?;
        Ok([old, new])
    }

    /// The chosen paths that differ between the two [`sides`](Self::sides).
    pub(super) fn compare<'a>(
        &self,
        reading: &Reading<'a>,
        to: u64,
        sides: &[Listing<'a>; 2],
    ) -> Result<Vec<Differing<'a>>> {
        let [old, new] = sides.each_ref().map(|side| side.0.iter().copied());
        let pairs = sorted::pairs(old, new, |&(path, _)| path).filter_map(|(old, new)| {
            let (path, _) = old.or(new)?;
            Some(Pair { snapshot: to, path, old: old.map(|it| it.1), new: new.map(|it| it.1) })
        });
        let pairs = self.selection.choose_by(reading, pairs.collect(), |pair| pair.path)?;
        differing(reading, pairs, self.times)
    }
}

/// The entries under a folder, each with its path from there, in the order of those paths' bytes.
pub struct Listing<'a>(Vec<(&'a [u8], &'a Entry)>);

impl<'a> Listing<'a> {
    pub fn find(&self, path: &[u8]) -> Option<&'a Entry> {
        self.0.binary_search_by_key(&path, |it| it.0).ok().map(|index| self.0[index].1)
    }

    pub fn under(&self, folder: &[u8]) -> &[(&'a [u8], &'a Entry)] {
        let prefix = &[folder, b"/"].concat()[..];
        let from = &self.0[self.0.partition_point(|it| it.0 < prefix)..];
        &from[..from.partition_point(|it| it.0.starts_with(prefix))]
    }

    pub fn is_empty_folder(&self, path: &[u8]) -> bool {
        self.find(path).is_some_and(|it| it.kind == EntryKind::Directory)
            && self.under(path).is_empty()
    }
}

fn inside<'a>(snapshot: Snapshot<'a>, folder: &Path) -> Result<Listing<'a>> {
    let typed = name::tidy(name::as_bytes(folder));
    let is_there = |path: &Vec<u8>| {
        path.is_empty() || snapshot.find(path).is_some() || snapshot.has_anything_under(path)
    };
    let path = [Some(typed.clone()), name::unescape(&typed)].into_iter().flatten().find(is_there);
    let path = path.ok_or_else(|| Error::NoMatch(folder.into()))?;
    if let Some(other) = snapshot.find(&path).filter(|entry| entry.kind != EntryKind::Directory) {
        return Err(Error::NotAFolder(folder.into(), EntryType::of(&other.kind)));
    }
    let prefix = if path.is_empty() { path } else { [&path[..], b"/"].concat() };
    let entries = snapshot.iter();
    Ok(Listing(entries.filter_map(|it| Some((it.path.strip_prefix(&prefix[..])?, it))).collect()))
}

pub fn diff(reading: &Reading, to: u64, options: &DiffOptions) -> Result<Vec<Change>> {
    let differing = options.compare(reading, to, &options.sides(reading, to)?)?.into_iter();
    Ok(differing.map(|(pair, aspects)| pair.describe(aspects, reading.catalog)).collect())
}
