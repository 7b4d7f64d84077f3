//! The life of each path.

use std::ops::Range;

use refrain_format::entry::Entry;

use super::snapshot::Snapshot;

/// What a path was for a while. That may be its removal.
#[derive(Clone)]
pub struct Version<'a> {
    pub entry: &'a Entry,
    /// The numbers of the snapshots in which the path had this entry.
    pub snapshots: Range<u64>,
}

/// The entries of `snapshot`, each as a version that only it has.
pub fn current_versions(snapshot: Snapshot<'_>) -> Vec<Version<'_>> {
    let snapshots = snapshot.number..snapshot.number + 1;
    snapshot.iter().map(|entry| Version { entry, snapshots: snapshots.clone() }).collect()
}

/// Every version of every path up to the snapshot `last`, sorted by the paths' bytes and then by
/// time. The catalog must have been loaded with all the history.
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
    // If a snapshot has a path twice, the later entry wins and the earlier has no snapshots.
    versions.retain(|version| !version.snapshots.is_empty());
    versions
}
