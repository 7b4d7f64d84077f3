//! Checking every byte of an archive.

use std::collections::HashSet;

use refrain_format::entry::{Entry, EntryKind};

use super::reader::Reader;
use super::reading::{Coverage, Reading};
use super::sink::{NullSink, Wanted};
use crate::Result;
use crate::catalog::Hierarchy;
use crate::work::Watch;

/// What `Archive::verify` found to be sound.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Verified {
    /// The snapshots, all of which were checked.
    pub snapshots: u64,
    /// The regular files of the snapshot that is shown.
    pub files: u64,
    /// The sum of their sizes.
    pub input_bytes: u64,
}

pub fn verify(reader: &Reader, watch: &dyn Watch) -> Result<Verified> {
    let reader = reader.clone().with_history();
    let reading = Reading::new(&reader, watch)?;
    let catalog = reading.catalog;
    let entries = reading.entries();
    let input_bytes = catalog.total_size(&entries);
    reading.check_output(input_bytes.max(reading.layout.text_end()))?;
    Hierarchy::new(&entries, &entries)?;

    let wanted = Wanted::of(catalog.contents().collect());
    let bad = reading.decode(&wanted, Coverage::Everything, &mut NullSink)?;
    let bad: HashSet<_> =
        bad.iter().map(|&index| wanted.contents()[index as usize].number).collect();
    reading.audit()?;
    let is_gone = |number| bad.contains(&number) || catalog.content(number).is_none();
    let is_lost = |entry: &&Entry| entry.content().is_some_and(is_gone);
    reading.conclude_until(None, catalog.all_entries().filter(is_lost))?;

    let files =
        entries.iter().filter(|entry| matches!(entry.kind, EntryKind::File(_))).count() as u64;
    Ok(Verified { snapshots: reading.reader.snapshot_count()?, files, input_bytes })
}
