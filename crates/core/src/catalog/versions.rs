//! The life of each path.

use std::ops::Range;

use refrain_format::entry::Entry;

use super::snapshot::Snapshot;

/// What a path was for a while. That may be its removal.
pub struct Version<'a> {
    pub entry: &'a Entry,
    /// The numbers of the snapshots in which it stood.
    pub snapshots: Range<u64>,
}

/// Every entry up to the snapshot `last`, from a catalog of all the history. They are in the order
/// of their paths' bytes, and then of time.
pub fn versions(last: Snapshot<'_>) -> Vec<Version<'_>> {
    let mut versions = Vec::new();
    for layer in last.catalog.layers().filter(|layer| layer.snapshot <= last.number) {
        let snapshots = layer.snapshot..last.number + 1;
        versions.extend(
            layer.entries.iter().map(|entry| Version { entry, snapshots: snapshots.clone() }),
        );
    }
    versions.sort_by_key(|version| &version.entry.path);
    for later in 1..versions.len() {
        if versions[later - 1].entry.path == versions[later].entry.path {
            versions[later - 1].snapshots.end = versions[later].snapshots.start;
        }
    }
    // A snapshot may have a path twice, and then the later stands.
    versions.retain(|version| !version.snapshots.is_empty());
    versions
}
