//! The changes that some paths went through.

use refrain_core::catalog::versions;
use refrain_core::read::{Reader, Reading};
use refrain_core::work::Watch;
use refrain_format::entry::{Entry, EntryKind};

use super::change::Change;
use super::pair::{Pair, differing};
use crate::name::Selection;
use crate::report::Result;

/// Which changes to list. By default, all but those of time alone.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct LogOptions {
    selection: Selection,
    times: bool,
}

impl LogOptions {
    /// Follows only these paths. Each pattern must match something in some snapshot.
    pub fn select(self, selection: Selection) -> Self {
        Self { selection, ..self }
    }

    /// Whether another modification time is a change.
    pub fn times(self, times: bool) -> Self {
        Self { times, ..self }
    }

    /// A reader like `reader` that also shows the members which are to be followed.
    pub(super) fn reader(&self, reader: &Reader, watch: &dyn Watch) -> Result<Reader> {
        self.selection.reader_of_versions(reader, watch, |reading| versions(reading.snapshot))
    }
}

pub fn log(reading: &Reading, options: &LogOptions) -> Result<Vec<Change>> {
    reading.conclude([])?;
    let all = versions(reading.snapshot);
    let chosen = options.selection.choose_by(reading, all, |it| (&it.entry.path, it.entry))?;
    options.selection.report_omissions(reading);
    let mut pairs = Vec::new();
    for life in chosen.chunk_by(|a, b| a.entry.path == b.entry.path) {
        let mut old: Option<&Entry> = None;
        for version in life {
            let new = Some(version.entry).filter(|entry| entry.kind != EntryKind::Removed);
            if old.or(new).is_some() {
                pairs.push(Pair {
                    snapshot: version.snapshots.start,
                    path: &version.entry.path,
                    old,
                    new,
                });
            }
            old = new;
        }
    }
    pairs.sort_by_key(|pair| pair.snapshot);
    let differing = differing(reading, pairs, options.times)?.into_iter();
    Ok(differing.map(|(pair, aspects)| pair.describe(aspects, reading.catalog)).collect())
}
