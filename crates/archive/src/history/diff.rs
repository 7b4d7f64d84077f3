//! Comparing two snapshots, or two folders.

use std::ops::Range;
use std::path::{Path, PathBuf};

use refrain_core::catalog::{Snapshot, sorted, versions};
use refrain_core::members::expand;
use refrain_core::read::{Reader, Reading};
use refrain_format::entry::{Entry, EntryKind};

use super::change::Change;
use super::pair::{Differing, Pair, differing};
use crate::name::members::{is_stored, no_match, report_omissions};
use crate::name::{self, Reach, Selection, spellings};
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
    /// [`from`](Self::from) gives another for `old`. Either may be, or lie in, a
    /// [container](Selection::of), such as `a.zip!/`.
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

    fn old_snapshot(&self, to: u64) -> u64 {
        self.from.unwrap_or(if self.folders.is_some() { to } else { to - 1 })
    }

    /// A reader like that of `reading` which also shows the members that are to be compared.
    pub(super) fn reader(&self, reading: &Reading, to: u64) -> Result<Reader> {
        let folders = self.folders.clone().unwrap_or_default();
        let folders = folders.each_ref().map(|folder| name::as_bytes(folder));
        let goes_inside = folders.iter().any(|folder| name::containers(folder).next().is_some());
        if !goes_inside && !self.selection.may_reach_members() {
            return Ok(reading.reader.clone());
        }
        let numbers = [self.old_snapshot(to), to];
        let mut versions = versions(reading.snapshot);
        versions.retain(|version| numbers.iter().any(|number| version.snapshots.contains(number)));
        let is_stored = |typed: &[u8]| is_stored(&versions, typed);
        let sides = folders.map(|folder| SideReach::new(folder, &self.selection, is_stored));
        // A container that has not changed is opened only if a pattern may need it to match.
        let skips_unchanged = self.folders.is_none() && self.selection.is_stored(is_stored);
        let reach = BothSides { sides, numbers, skips_unchanged };
        Ok(expand(reading, &versions, &reach)?)
    }

    /// The old state, and that of the snapshot `to`. `reading` must have loaded both.
    pub(super) fn sides<'a>(&self, reading: &Reading<'a>, to: u64) -> Result<[Listing<'a>; 2]> {
        reading.conclude([])?;
        let [old, new] = self.folders.clone().unwrap_or_default();
        let catalog = reading.catalog;
        let old = inside(reading, Snapshot { catalog, number: self.old_snapshot(to) }, &old)?;
        let new = inside(reading, Snapshot { catalog, number: to }, &new)?;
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
            let (path, entry) = old.or(new)?;
            let [old, new] = [old, new].map(|side| side.map(|it| it.1));
            Some((Pair { snapshot: to, path, old, new }, entry))
        });
        let pairs = self.selection.choose_by(reading, pairs.collect(), |it| (it.0.path, it.1))?;
        match &self.folders {
            None => self.selection.report_omissions(reading),
            Some(folders) => report_omissions(reading, |path| {
                let mut folders =
                    folders.iter().flat_map(|folder| spellings(name::as_bytes(folder)));
                folders.any(|folder| name::is_inside(path, &folder))
            }),
        }
        differing(reading, pairs.into_iter().map(|it| it.0).collect(), self.times)
    }
}

struct BothSides {
    sides: [SideReach; 2],
    /// The snapshot of each.
    numbers: [u64; 2],
    skips_unchanged: bool,
}

impl refrain_core::members::Reach for BothSides {
    fn opens(&self, path: &[u8], snapshots: &Range<u64>) -> bool {
        let is_in = self.numbers.map(|number| snapshots.contains(&number));
        !(self.skips_unchanged && is_in == [true; 2])
            && self.sides.iter().zip(is_in).any(|(side, is_in)| is_in && side.opens(path))
    }

    fn typed_inside(&self, container: &[u8]) -> Vec<Vec<u8>> {
        self.sides.iter().flat_map(|side| side.inner_paths(container)).cloned().collect()
    }
}

/// The containers to open on one side: those on the way to its folder, and those in it.
struct SideReach {
    around: Reach,
    /// What the paths under the folder may start with.
    prefixes: Vec<Vec<u8>>,
    within: Reach,
}

impl SideReach {
    fn new(folder: &[u8], selection: &Selection, is_stored: impl Fn(&[u8]) -> bool) -> Self {
        let around = match selection.opens_all() {
            true => Reach::of_path(&[folder, name::INSIDE].concat()),
            false if is_stored(folder) => Reach::default(),
            false => Reach::of_path(folder),
        };
        let prefixes =
            spellings(folder).flat_map(|path| match path.is_empty() || name::is_revision(&path) {
                true => vec![path],
                false => vec![[&path, name::INSIDE].concat(), [&path[..], b"/"].concat()],
            });
        let within = selection.reach(|typed| is_stored(&name::join(folder, typed)));
        Self { around, prefixes: prefixes.collect(), within }
    }

    fn opens(&self, path: &[u8]) -> bool {
        self.around.opens(path) || self.inner(path).any(|path| self.within.opens(path))
    }

    fn inner_paths(&self, container: &[u8]) -> impl Iterator<Item = &Vec<u8>> {
        let within = self.inner(container).flat_map(|path| self.within.inner_paths(path));
        self.around.inner_paths(container).chain(within)
    }

    /// `path` from the folder, if it lies under that.
    fn inner<'p>(&self, path: &'p [u8]) -> impl Iterator<Item = &'p [u8]> {
        self.prefixes.iter().filter_map(|prefix| path.strip_prefix(&prefix[..]))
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

fn inside<'a>(reading: &Reading, snapshot: Snapshot<'a>, folder: &Path) -> Result<Listing<'a>> {
    let is_opened = |path: &[u8]| {
        reading.overlay.is_some_and(|overlay| overlay.is_opened(path))
            && snapshot.find(path).is_some_and(|it| it.kind != EntryKind::Directory)
    };
    let is_there = |path: &Vec<u8>| {
        path.is_empty()
            || snapshot.find(path).is_some()
            || snapshot.has_anything_under(path)
            || path.strip_suffix(b"!").is_some_and(is_opened)
    };
    let path = spellings(name::as_bytes(folder)).find(is_there);
    let mut path = path.ok_or_else(|| no_match(reading, folder))?;
    path.extend(is_opened(&path).then_some(b'!'));
    if let Some(other) = snapshot.find(&path).filter(|entry| entry.kind != EntryKind::Directory) {
        return Err(Error::NotAFolder(folder.into(), EntryType::of(&other.kind)));
    }
    let prefix =
        if path.is_empty() || name::is_revision(&path) { path } else { [&path[..], b"/"].concat() };
    let entries = snapshot.iter();
    let inner = entries.filter_map(|it| Some((it.path.strip_prefix(&prefix[..])?, it)));
    Ok(Listing(inner.filter(|(path, _)| !name::is_revision(&prefix) || !path.is_empty()).collect()))
}

pub fn diff(reading: &Reading, to: u64, options: &DiffOptions) -> Result<Vec<Change>> {
    let differing = options.compare(reading, to, &options.sides(reading, to)?)?.into_iter();
    Ok(differing.map(|(pair, aspects)| pair.describe(aspects, reading.catalog)).collect())
}
