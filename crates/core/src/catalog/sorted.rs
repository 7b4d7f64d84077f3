//! Searching entries that are in the order of their paths' bytes.

use std::borrow::Borrow;
use std::ops::Range;

use refrain_format::entry::Entry;

pub fn find(entries: &[impl Borrow<Entry>], path: &[u8]) -> Option<usize> {
    entries.binary_search_by(|entry| entry.borrow().path[..].cmp(path)).ok()
}

/// The range of indices of the `entries` that lie under `folder`.
pub fn under(entries: &[impl Borrow<Entry>], folder: &[u8]) -> Range<usize> {
    let prefix = if folder.is_empty() { Vec::new() } else { [folder, b"/"].concat() };
    let start = entries.partition_point(|entry| entry.borrow().path[..] < prefix[..]);
    start
        ..start + entries[start..].partition_point(|entry| entry.borrow().path.starts_with(&prefix))
}

/// Whether `path` is one of `entries`, or a folder that they imply.
pub fn holds(entries: &[&Entry], path: &[u8]) -> bool {
    find(entries, path).is_some() || !under(entries, path).is_empty()
}

/// The items that two lists have at one path. At least one of the two is `Some`.
pub type Pair<T> = (Option<T>, Option<T>);

/// Merges two lists by path. Both must be sorted by the bytes that `path` returns.
pub fn pairs<'p, T>(
    old: impl IntoIterator<Item = T>,
    new: impl IntoIterator<Item = T>,
    path: impl Fn(&T) -> &'p [u8],
) -> impl Iterator<Item = Pair<T>> {
    let mut old = old.into_iter().peekable();
    let mut new = new.into_iter().peekable();
    std::iter::from_fn(move || {
        let least = old.peek().into_iter().chain(new.peek()).map(&path).min()?;
        Some((old.next_if(|it| path(it) == least), new.next_if(|it| path(it) == least)))
    })
}
