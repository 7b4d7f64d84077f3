//! Which entries are names of one inode.
//!
//! A stored link is only a label, never a path to follow. Names that share a label but differ in
//! anything else, as after an append that replaced one of them, are separate files.

use std::collections::{HashMap, HashSet};

use refrain_format::entry::{Entry, EntryKind, Extras};

use super::snapshot::Snapshot;
use super::sorted::find;

/// For each further name of an inode, its first name.
pub type HardLinks = HashMap<Box<[u8]>, Box<[u8]>>;

/// For each of `entries`, the index of the first entry with the same inode, or `None` if it is
/// itself the first.
pub fn first_names(entries: &[&Entry]) -> Vec<Option<u32>> {
    let mut firsts = HashMap::new();
    let labels: HashSet<&[u8]> = entries.iter().filter_map(|entry| entry.hard_link()).collect();
    let first_name = |(index, &entry): (u32, &&Entry)| {
        let label = labels.get(entry.hard_link().unwrap_or(&entry.path))?;
        if entry.kind == EntryKind::Directory {
            return None;
        }
        let key = (*label, entry.content(), entry.mode, entry.mtime.as_nanoseconds());
        let first = *firsts.entry(key).or_insert(index);
        let other = entries[first as usize];
        let is_same = other.kind == entry.kind
            && other.owner == entry.owner
            && other.holes() == entry.holes()
            && other.xattrs() == entry.xattrs();
        (first != index && is_same).then_some(first)
    };
    (0..).zip(entries).map(first_name).collect()
}

/// Copies `entries`, and points each hard link at the first of them with the same inode. The stored
/// label may be the path of a file that is left out, or that is no longer the same file.
pub fn relabelled(entries: &[&Entry]) -> Vec<Entry> {
    let relabel = |(&entry, first): (&&Entry, Option<u32>)| {
        let mut entry = entry.clone();
        entry.extras_mut().hard_link = first.map(|first| entries[first as usize].path.clone());
        entry.extras.take_if(|extras| **extras == Extras::default());
        entry
    };
    entries.iter().zip(first_names(entries)).map(relabel).collect()
}

/// Maps each further name of an inode in `snapshot` to its first name. That is the stored label,
/// unless an append has removed or replaced that file.
pub fn hard_links(snapshot: Snapshot) -> HardLinks {
    let labels: HashSet<_> = snapshot.catalog.all_entries().filter_map(Entry::hard_link).collect();
    if labels.is_empty() {
        return HardLinks::new();
    }
    let is_linked = |entry: &&Entry| entry.hard_link().is_some() || labels.contains(&*entry.path);
    let entries: Vec<_> = snapshot.iter().filter(is_linked).collect();
    let firsts = first_names(&entries);
    let group = |index: usize| firsts[index].map_or(index, |first| first as usize);
    let link = |(index, entry): (usize, &&Entry)| {
        let labelled = find(&entries, entry.hard_link()?).filter(|&at| group(at) == group(index));
        let first = labelled.unwrap_or(group(index));
        (first != index).then(|| (entry.path.clone(), entries[first].path.clone()))
    };
    entries.iter().enumerate().filter_map(link).collect()
}
