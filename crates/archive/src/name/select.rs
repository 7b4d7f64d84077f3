//! Choosing entries by path or glob.

use std::path::{Path, PathBuf};

use refrain_core::name;
use refrain_core::read::Reading;
use refrain_format::entry::Entry;
use rustc_hash::FxHashSet;

use super::glob::{Globs, Wildcards};
use super::path::as_bytes;
use crate::report::{Error, Result};

/// Which entries an operation is about.
#[derive(Clone, Debug, Default)]
pub struct Selection(Vec<PathBuf>);

impl Selection {
    /// Every entry.
    pub fn all() -> Self {
        Self::default()
    }

    /// The entries at and under each of `patterns`, or every entry if there are none.
    ///
    /// A pattern that is no entry's path is tried as one that [`escape`](crate::escape) shows, and
    /// then as a glob, in which `*` also matches `/`.
    /// One that matches nothing fails the operation with [`Error::NoMatch`].
    pub fn of(patterns: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        Self(patterns.into_iter().map(|pattern| pattern.as_ref().into()).collect())
    }

    pub(crate) fn is_all(&self) -> bool {
        self.0.is_empty()
    }

    /// A test of whether some pattern is exactly a given path, and not a glob or a folder above it.
    pub(crate) fn namer(&self) -> impl Fn(&[u8]) -> bool + use<> {
        let typed = self.0.iter().map(|pattern| name::tidy(as_bytes(pattern)));
        let paths = typed.flat_map(|path| name::unescape(&path).into_iter().chain([path]));
        let paths = FxHashSet::from_iter(paths);
        move |path| paths.contains(path)
    }

    /// The selected entries among `all`, which must be sorted by their paths' bytes.
    pub(crate) fn choose<'a>(
        &self,
        reading: &Reading,
        all: &[&'a Entry],
    ) -> Result<Vec<&'a Entry>> {
        self.choose_by(reading, all.to_vec(), |entry| &entry.path)
    }

    /// Like [`choose`](Self::choose), for any items that have a `path`, which several may share. If
    /// names have been lost to damage, a pattern that matches nothing fails with that damage.
    pub(crate) fn choose_by<'p, T>(
        &self,
        reading: &Reading,
        all: Vec<T>,
        path: impl Fn(&T) -> &'p [u8],
    ) -> Result<Vec<T>> {
        if self.is_all() {
            return Ok(all);
        }
        let paths = Vec::from_iter(all.iter().map(path));
        let mut is_chosen = vec![false; all.len()];
        for pattern in &self.0 {
            let path = name::tidy(as_bytes(pattern));
            let matches = matches(&path, &paths);
            if pattern.as_os_str().is_empty() || matches.is_empty() && !path.is_empty() {
                if reading.catalog.incomplete_from.is_some() {
                    reading.conclude([])?;
                }
                return Err(Error::NoMatch(pattern.clone()));
            }
            for index in matches {
                is_chosen[index] = true;
            }
        }
        Ok(all.into_iter().zip(is_chosen).filter(|(_, is)| *is).map(|(one, _)| one).collect())
    }
}

/// The indices of the paths in `all` that are at or under `pattern`. It is tried as a path, as an
/// escaped path and as a glob, and the first way that matches anything is used.
fn matches(pattern: &[u8], all: &[&[u8]]) -> Vec<usize> {
    for path in [Some(pattern), name::unescape(pattern).as_deref()].into_iter().flatten() {
        let first = all.partition_point(|other| *other < path);
        let alike = (first..all.len()).take_while(|&index| all[index].starts_with(path));
        let matches = Vec::from_iter(alike.filter(|&index| name::is_within(all[index], path)));
        if !matches.is_empty() {
            return matches;
        }
    }
    let glob = str::from_utf8(pattern).map(|text| Globs::new([text], Wildcards::AcrossNames));
    let Ok(Ok(glob)) = glob else { return Vec::new() };
    let is_match = |path: &[u8]| !glob.matches(path).is_empty();
    let covers = |path: &[u8]| is_match(path) || name::ancestors(path).any(is_match);
    (0..all.len()).filter(|&index| covers(all[index])).collect()
}
