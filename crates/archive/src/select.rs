//! Choosing entries by path or glob.

use std::path::{Path, PathBuf};

use globset::Glob;
use refrain_format::entry::{Entry, Kind};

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
    /// A pattern that is no entry's path is tried as a glob, in which `*` also matches `/`.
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
            let mut matches: Vec<usize> =
                find(entries, &path).into_iter().chain(under(entries, &path)).collect();
            if matches.is_empty()
                && let Some(glob) = str::from_utf8(&path).ok().and_then(|text| Glob::new(text).ok())
            {
                let matcher = glob.compile_matcher();
                let is_match = |path: &[u8]| matcher.is_match(name::as_path(path));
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

/// For each of `entries` that is a further name of an inode, the first of them with that inode.
///
/// A stored link is only a label, never a path to follow. Names that share a label but differ in
/// anything else, as after an append that replaced one of them, are separate files.
pub(crate) fn first_names(entries: &[&Entry]) -> Vec<Option<u32>> {
    let mut firsts = std::collections::HashMap::new();
    let labels: std::collections::HashSet<&[u8]> =
        entries.iter().filter_map(|entry| entry.hard_link()).collect();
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
