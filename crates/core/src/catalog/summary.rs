//! What each snapshot holds and changes.

use std::collections::HashMap;

use refrain_format::details::{Date, Details};
use refrain_format::entry::EntryKind;

use super::tables::Catalog;
use crate::blocks::Layout;

/// One state of an archive.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct SnapshotInfo {
    /// Its number, from 1.
    pub number: u64,
    /// The regular files that the archive held then.
    pub files: u64,
    /// The sum of their sizes.
    pub input_bytes: u64,
    /// The entries that it added or changed.
    pub changed: u64,
    /// The entries that it removed.
    pub removed: u64,
    /// Its length in the archive; 0 if its index is lost.
    pub stored_bytes: u64,
    /// The latest modification time of the entries that it added or changed, if there are any, in
    /// seconds from 1970 and nanoseconds after them.
    pub mtime: Option<(i64, u32)>,
    /// When it was made, if it was told.
    pub date: Option<Date>,
    /// The inputs that were skipped while it was made. Format version 2 did not record them.
    pub inputs_skipped: u64,
    /// Those that changed meanwhile, likewise.
    pub inputs_changed: u64,
}

/// Describes the snapshots with these `details`, from the first. `catalog` must have been loaded
/// with all the history.
pub fn summarise(catalog: &Catalog, layout: &Layout, details: &[Details]) -> Vec<SnapshotInfo> {
    let mut tables = catalog.layers().peekable();
    let mut sizes = HashMap::new();
    let mut input_bytes = 0u128;
    let describe = |(number, details): (u64, &Details)| {
        let mut changed = 0;
        let mut removed = 0;
        let mut latest = None;
        let own = std::iter::from_fn(|| tables.next_if(|table| table.snapshot == number));
        for entry in own.flat_map(|table| &table.entries) {
            match entry.kind {
                EntryKind::Removed => removed += 1,
                _ => {
                    changed += 1;
                    latest = latest.max(Some(entry.mtime));
                }
            }
            input_bytes -= sizes.remove(&entry.path[..]).unwrap_or(0);
            if let EntryKind::File(_) = entry.kind {
                let size = catalog.size(entry).into();
                sizes.insert(&entry.path[..], size);
                input_bytes += size;
            }
        }
        SnapshotInfo {
            number,
            files: sizes.len() as u64,
            input_bytes: input_bytes.try_into().unwrap_or(u64::MAX),
            changed,
            removed,
            stored_bytes: layout.snapshot(number).map_or(0, |at| at.bytes.end - at.bytes.start),
            mtime: latest.map(|time| (time.seconds, time.nanoseconds)),
            date: details.date,
            inputs_skipped: details.skipped,
            inputs_changed: details.changed,
        }
    };
    (1..).zip(details).map(describe).collect()
}
