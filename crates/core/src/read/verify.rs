//! Checking every byte of an archive, or all that its newest snapshot depends on.

use std::collections::HashSet;

use refrain_format::entry::{Entry, EntryKind};

use super::reader::Reader;
use super::reading::{Coverage, Reading};
use super::sink::{NullSink, Wanted};
use crate::Result;
use crate::catalog::{Hierarchy, Located};
use crate::work::{Watch, Workers};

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

/// Checks every block, content and digest of every snapshot.
pub fn verify(reader: &Reader, watch: &dyn Watch) -> Result<Verified> {
    let reader = reader.clone().with_history();
    let reading = Reading::new(&reader, watch)?;
    check(&reading, &Wanted::of(reading.catalog.contents().collect()), Coverage::Everything)
}

/// Checks the newest snapshot: all the text that it added, every file that it holds (whichever
/// snapshot stored its data), and all the archive's tables and parity. Older text that none of
/// those files needs may go unread.
pub fn verify_newest(reader: &Reader, watch: &dyn Watch) -> Result<Verified> {
    let [_, .., newest] = &reader.layout().snapshots[..] else { return verify(reader, watch) };
    let reader = reader.clone().with_history();
    let reading = Reading::new(&reader, watch)?;
    let is_added = |it: &Located| !it.is_wrapped && it.position >= newest.index.text_start;
    let added = reading.catalog.contents().filter(is_added).map(|located| located.number);
    let held = reading.snapshot.iter().filter_map(Entry::content);
    check(&reading, &Wanted::numbered(reading.catalog, added.chain(held)), Coverage::Needed)
}

/// Decodes the `wanted` contents, each of which has its own index for its user, and checks all the
/// blocks that are not text.
fn check(reading: &Reading, wanted: &Wanted, coverage: Coverage) -> Result<Verified> {
    let catalog = reading.catalog;
    let entries = reading.entries();
    let input_bytes = catalog.total_size(&entries);
    reading.check_output(input_bytes.max(reading.layout.text_end()))?;

    let check_names = || Hierarchy::new(&entries, &entries).map(drop);
    let decode = || reading.decode(wanted, coverage, &mut NullSink);
    let (names, bad) = match reading.resources().threads {
        1 => (check_names(), decode()),
        _ => Workers::for_tasks(1)?.beside(check_names, decode)?,
    };
    let bad = names.and(bad)?;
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
