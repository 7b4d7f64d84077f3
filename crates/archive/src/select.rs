//! Choosing entries by path or glob.

use std::collections::{HashMap, HashSet};
use std::path::{Path, PathBuf};

use refrain_format::entry::{Entry, Kind};

use crate::glob::{Globs, Wildcards};
use crate::{Error, Result, name};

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

    /// The chosen ones of `entries`, which are in the order of their paths' bytes.
    pub(crate) fn choose<'a>(&self, entries: &[&'a Entry]) -> Result<Vec<&'a Entry>> {
        let mut is_chosen = vec![self.is_all(); entries.len()];
        for pattern in &self.0 {
            let path = name::tidy(name::as_bytes(pattern));
            let at_and_under = |path: &[u8]| -> Vec<usize> {
                find(entries, path).into_iter().chain(under(entries, path)).collect()
            };
            let mut matches = at_and_under(&path);
            if matches.is_empty() {
                matches.extend(name::unescape(&path).iter().flat_map(|path| at_and_under(path)));
            }
            if matches.is_empty()
                && let Ok(text) = str::from_utf8(&path)
                && let Ok(glob) = Globs::new([text], Wildcards::AcrossNames)
            {
                let is_match = |path: &[u8]| !glob.matches(path).is_empty();
                let covers = |&index: &usize| {
                    is_match(&entries[index].path)
                        || name::ancestors(&entries[index].path).any(is_match)
                };
                matches.extend((0..entries.len()).filter(covers));
            }
            if pattern.as_os_str().is_empty() || matches.is_empty() && !path.is_empty() {
                return Err(Error::NoMatch(pattern.clone()));
            }
            matches.into_iter().for_each(|index| is_chosen[index] = true);
        }
        Ok(entries
            .iter()
            .zip(is_chosen)
            .filter_map(|(&entry, is_chosen)| is_chosen.then_some(entry))
            .collect())
    }
}

/// Where `path` is among `entries`, which are in the order of their paths' bytes.
pub(crate) fn find(entries: &[&Entry], path: &[u8]) -> Option<usize> {
    entries.binary_search_by(|entry| entry.path[..].cmp(path)).ok()
}

/// Which of such `entries` lie under `folder`.
pub(crate) fn under(entries: &[&Entry], folder: &[u8]) -> std::ops::Range<usize> {
    let prefix = if folder.is_empty() { Vec::new() } else { [folder, b"/"].concat() };
    let start = entries.partition_point(|entry| entry.path[..] < prefix[..]);
    start..start + entries[start..].partition_point(|entry| entry.path.starts_with(&prefix))
}

/// Whether `path` is one of such `entries`, or a folder that they imply.
pub(crate) fn holds(entries: &[&Entry], path: &[u8]) -> bool {
    find(entries, path).is_some() || !under(entries, path).is_empty()
}

/// For each of `entries` that is a further name of an inode, the first of them with that inode.
///
/// A stored link is only a label, never a path to follow. Names that share a label but differ in
/// anything else, as after an append that replaced one of them, are separate files.
pub(crate) fn first_names(entries: &[&Entry]) -> Vec<Option<u32>> {
    let mut firsts = HashMap::new();
    let labels: HashSet<&[u8]> = entries.iter().filter_map(|entry| entry.hard_link()).collect();
    let first_name = |(index, &entry): (u32, &&Entry)| {
        let label = *labels
            .get(entry.hard_link().unwrap_or(&entry.path))
            .filter(|_| entry.kind != Kind::Directory)?;
        let first = *firsts
            .entry((label, entry.content(), entry.mode, entry.mtime.as_nanoseconds()))
            .or_insert(index);
        let other = entries[first as usize];
        let is_same = other.kind == entry.kind
            && other.owner == entry.owner
            && other.holes() == entry.holes()
            && other.xattrs() == entry.xattrs();
        (first != index && is_same).then_some(first)
    };
    (0..).zip(entries).map(first_name).collect()
}

/// The first name of each of `entries` that is a further name of an inode: its label, unless an
/// append has removed or replaced that file.
pub(crate) fn hard_links<'a>(entries: &[&'a Entry]) -> HashMap<&'a [u8], &'a [u8]> {
    if entries.iter().all(|entry| entry.hard_link().is_none()) {
        return HashMap::new();
    }
    let firsts = first_names(entries);
    let group = |index: usize| firsts[index].map_or(index, |first| first as usize);
    let link = |(index, entry): (usize, &&'a Entry)| {
        let labelled = find(entries, entry.hard_link()?).filter(|&at| group(at) == group(index));
        let first = labelled.unwrap_or(group(index));
        (first != index).then(|| (&entry.path[..], &entries[first].path[..]))
    };
    entries.iter().enumerate().filter_map(link).collect()
}
