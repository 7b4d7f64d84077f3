//! Choosing entries by path or glob.

use std::path::{Path, PathBuf};

use refrain_core::catalog::{Version, current_versions};
use refrain_core::name;
use refrain_core::read::{Reader, Reading};
use refrain_core::work::Watch;
use refrain_format::entry::Entry;
use rustc_hash::FxHashSet;

use super::glob::{Globs, Wildcards};
use super::members::{is_stored, no_match, reader_within, report_omissions};
use super::path::{as_bytes, as_path};
use super::reach::{Reach, is_glob, is_inside, is_under, spellings};
use crate::report::Result;
use crate::sys;

/// Which entries an operation is about.
#[derive(Clone, Debug, Default)]
pub struct Selection {
    patterns: Vec<PathBuf>,
    members: bool,
    /// Whether a glob may match only the history of a repository, which has no entries.
    is_lenient: bool,
}

impl Selection {
    /// Every entry.
    pub fn all() -> Self {
        Self::default()
    }

    /// The entries at and under each of `patterns`, or every entry if there are none.
    ///
    /// A pattern that is no entry's path is tried as one that [`escape`](crate::escape) shows, and
    /// then as a glob, in which `*` also matches `/`. On Windows, `\` may stand for `/`.
    /// One that matches nothing fails the operation with [`NoMatch`](crate::Error::NoMatch).
    ///
    /// `!/` after a zip, tar, ar, cpio, rpm or compressed file leads into it: `a.zip!/` is all of its
    /// members, and `*.deb!/data.tar.*!/usr/bin` a folder two containers deep. An entry that has
    /// `!/` in its own path comes first. The observer hears of each container that cannot be listed
    /// in full, as [skipped](crate::NoticeKind::Skipped). Packing takes no members.
    ///
    /// In a git repository's folder or a bundle, a revision comes first: `app.git!/v1.0:src` is a
    /// folder of that tag, `app.git!/v1.0:` all its tree, and `app.git!/v1.0` the tag itself.
    pub fn of(patterns: impl IntoIterator<Item = impl AsRef<Path>>) -> Self {
        let patterns = patterns.into_iter().map(|pattern| pattern.as_ref().into()).collect();
        Self { patterns, ..Self::default() }
    }

    /// Goes into every container, at any depth, as though it were a folder too. Patterns then match
    /// members whether or not they have `!/` in them.
    #[must_use]
    pub fn members(self, members: bool) -> Self {
        Self { members, ..self }
    }

    pub(crate) fn lenient(self, is_lenient: bool) -> Self {
        Self { is_lenient, ..self }
    }

    /// The same, but `repository!/` is the repository itself, and so all its history.
    pub(crate) fn with_whole_repositories(mut self, is_repository: impl Fn(&[u8]) -> bool) -> Self {
        for pattern in &mut self.patterns {
            let path = name::tidy(as_bytes(pattern));
            if let Some(folder) = path.strip_suffix(b"!").filter(|folder| is_repository(folder)) {
                *pattern = as_path(&[b"./", folder].concat()).into();
            }
        }
        self
    }

    /// Whether it would choose an entry at `path`.
    pub(crate) fn covers(&self, path: &[u8]) -> bool {
        self.typed().any(|typed| !self.matches(&name::tidy(typed), &[path]).is_empty())
    }

    pub(crate) fn is_all(&self) -> bool {
        self.patterns.is_empty()
    }

    pub(crate) fn opens_all(&self) -> bool {
        self.members
    }

    fn typed(&self) -> impl Iterator<Item = &[u8]> {
        self.patterns.iter().map(|pattern| as_bytes(pattern))
    }

    /// It is equal for two selections that choose alike.
    pub(crate) fn key(&self) -> Vec<Vec<u8>> {
        self.typed().map(<[u8]>::to_vec).chain([vec![self.members.into()]]).collect()
    }

    /// Whether it may choose any members.
    pub(crate) fn may_reach_members(&self) -> bool {
        self.members || self.typed().any(|typed| name::containers(typed).next().is_some())
    }

    /// Whether each pattern is the path of an entry or a folder of the archive itself.
    pub(crate) fn is_stored(&self, is_stored: impl Fn(&[u8]) -> bool) -> bool {
        self.typed().all(is_stored)
    }

    pub(crate) fn has_glob(&self, is_stored: impl Fn(&[u8]) -> bool) -> bool {
        self.typed().any(|typed| is_glob(typed) && !is_stored(typed))
    }

    /// The containers to open, given a test for the paths of the archive itself.
    pub(crate) fn reach(&self, is_stored: impl Fn(&[u8]) -> bool) -> Reach {
        let mut reach = Reach::default();
        for typed in self.typed().chain(self.is_all().then_some(&[][..])) {
            if self.members {
                reach.add_all(typed);
            } else if !is_stored(typed) {
                reach.add_containers(typed);
            }
        }
        reach
    }

    /// A reader like `reader` that also shows the members which may be chosen.
    pub(crate) fn reader(&self, reader: &Reader, watch: &dyn Watch) -> Result<Reader> {
        self.reader_of_versions(reader, watch, |reading| current_versions(reading.snapshot))
    }

    /// The same, for the members of these `versions`.
    pub(crate) fn reader_of_versions(
        &self,
        reader: &Reader,
        watch: &dyn Watch,
        versions: impl for<'a> FnOnce(&Reading<'a>) -> Vec<Version<'a>>,
    ) -> Result<Reader> {
        if !self.may_reach_members() {
            return Ok(reader.clone());
        }
        let reading = Reading::new(reader, watch)?;
        let versions = versions(&reading);
        reader_within(&reading, &versions, &self.reach(|typed| is_stored(&versions, typed)))
    }

    /// A test of whether some pattern is exactly a given path, and not a glob or a folder above it.
    pub(crate) fn namer(&self) -> impl Fn(&[u8]) -> bool + use<> {
        let paths = FxHashSet::from_iter(self.typed().flat_map(spellings));
        move |path| paths.contains(path.strip_suffix(b"/").unwrap_or(path))
    }

    /// The selected entries among `all`, which must be sorted by their paths' bytes.
    pub(crate) fn choose<'a>(
        &self,
        reading: &Reading,
        all: &[&'a Entry],
    ) -> Result<Vec<&'a Entry>> {
        let chosen = self.choose_by(reading, all.to_vec(), |entry| (&entry.path, entry))?;
        self.report_omissions(reading);
        Ok(chosen)
    }

    /// Tells the observer what it might have chosen in containers, had they given it an entry.
    pub(crate) fn report_omissions(&self, reading: &Reading) {
        let omitted = self.omitted(reading);
        report_omissions(reading, |path| omitted.contains(path));
    }

    /// The paths that it would choose among those of the members that have no entries.
    pub(crate) fn omitted<'a>(&self, reading: &Reading<'a>) -> FxHashSet<&'a [u8]> {
        let omitted = reading.overlay.into_iter().flat_map(|overlay| &overlay.omitted);
        let mut paths = Vec::from_iter(omitted.map(|(path, _)| &path[..]));
        if self.is_all() || paths.is_empty() {
            return paths.into_iter().collect();
        }
        paths.sort_unstable();
        let indices = self.typed().flat_map(|typed| self.matches(&name::tidy(typed), &paths));
        indices.map(|index| paths[index]).collect()
    }

    /// Like [`choose`](Self::choose), for any items, but it reports no omissions. Each item has a
    /// path, which several may share, and an entry whose own path ends with that. If names have been
    /// lost to damage, a pattern that matches nothing fails with that damage.
    pub(crate) fn choose_by<'p, T>(
        &self,
        reading: &Reading,
        all: Vec<T>,
        describe: impl Fn(&T) -> (&'p [u8], &'p Entry),
    ) -> Result<Vec<T>> {
        if self.is_all() {
            return Ok(all);
        }
        let paths = Vec::from_iter(all.iter().map(|item| describe(item).0));
        let mut is_chosen = vec![false; all.len()];
        for pattern in &self.patterns {
            let path = name::tidy(as_bytes(pattern));
            let mut matches = self.matches(&path, &paths);
            if let Some(overlay) = reading.overlay.filter(|_| !self.members) {
                // A container that was opened for another pattern is shut to this one.
                let mut own = Reach::default();
                own.add_containers(as_bytes(pattern));
                matches.retain(|&index| {
                    let (path, entry) = describe(&all[index]);
                    let container = overlay.container_of(&entry.path);
                    let container =
                        container.and_then(|it| it.get(entry.path.len() - path.len()..));
                    container.is_none_or(|container| own.opens(container))
                });
            }
            let is_container = reading.overlay.zip(path.strip_suffix(b"!"));
            let may_be_empty = path.is_empty()
                || self.is_lenient && is_glob(&path)
                || is_container.is_some_and(|(it, path)| it.is_opened(path));
            if pattern.as_os_str().is_empty() || matches.is_empty() && !may_be_empty {
                if reading.catalog.incomplete_from.is_some() {
                    reading.conclude([])?;
                }
                return Err(no_match(reading, pattern));
            }
            for index in matches {
                is_chosen[index] = true;
            }
        }
        Ok(all.into_iter().zip(is_chosen).filter(|(_, is)| *is).map(|(one, _)| one).collect())
    }

    /// The indices of the paths in `all` that are at or under `pattern`. It is tried as a path, as an
    /// escaped path and as a glob, and the first way that matches anything is used.
    fn matches(&self, pattern: &[u8], all: &[&[u8]]) -> Vec<usize> {
        let is_chosen = if self.members { is_inside } else { is_under };
        for path in spellings(pattern) {
            let first = all.partition_point(|other| **other < *path);
            let alike = (first..all.len()).take_while(|&index| all[index].starts_with(&path));
            let matches = Vec::from_iter(alike.filter(|&index| is_chosen(all[index], &path)));
            if !matches.is_empty() {
                return matches;
            }
        }
        let pattern = name::tidy(&sys::with_slashes(pattern));
        let glob = str::from_utf8(&pattern).map(|text| Globs::new([text], Wildcards::AcrossNames));
        let Ok(Ok(glob)) = glob else { return Vec::new() };
        let is_match = |path: &[u8]| !glob.matches(path).is_empty();
        let covers = |path: &[u8]| {
            is_match(path)
                || name::ancestors(path).any(is_match)
                || revision(path).is_some_and(is_match)
                || self.members && name::containers(path).any(is_match)
        };
        (0..all.len()).filter(|&index| covers(all[index])).collect()
    }
}

/// The start of `path` that is a git revision with its colon, if it has one.
fn revision(path: &[u8]) -> Option<&[u8]> {
    let colons = path.iter().enumerate().filter(|&(_, &byte)| byte == b':');
    colons.map(|(at, _)| &path[..=at]).find(|start| name::is_revision(start))
}
