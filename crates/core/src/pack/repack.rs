//! Writing a new archive from some of the snapshots and entries of another.
//!
//! The contents that they name are decoded and packed afresh, so nothing else can come along. They
//! all go into the first snapshot, with the versions of each file side by side, and the other
//! snapshots are only tables. That gives about the size of packing all at once. Wrapped contents
//! are not rebuilt: their parts and recipes are carried over.

use std::io::Write;

use refrain_format::entry::{Entry, EntryKind};

use super::builder::Packed;
use super::closing::{Notes, TableOnlySnapshot, Written};
use super::order::versions_together;
use super::packing::Packing;
use super::repack_input::RepackInput;
use crate::blocks::history;
use crate::catalog::{Catalog, Hierarchy, Snapshot, links, sorted, versions};
use crate::name::tree_order;
use crate::read::{Reader, Reading, verify};
use crate::text::write::Strategy;
use crate::work::{Stage, Watch};
use crate::{Error, Failure, Result};

pub struct Repacking<'a> {
    /// The old archive, with the tables of all its snapshots loaded.
    reading: &'a Reading<'a>,
    /// Their entries name the contents of the old archive.
    snapshots: Vec<TableOnlySnapshot>,
    /// What the last of them holds.
    last: Vec<Entry>,
}

impl<'a> Repacking<'a> {
    /// Takes the snapshots with these `numbers`, in order, and of them the entries that `keeps`
    /// accepts, each as `adjust` leaves it.
    pub fn new(
        reading: &'a Reading,
        numbers: &[u64],
        keeps: impl Fn(&Entry) -> bool,
        adjust: impl Fn(&mut Entry),
    ) -> Result<Self> {
        let &Reading { catalog, layout, .. } = reading;
        let meter = reading.reporter.meter(Stage::Walking, None);
        let mut this = Self { reading, snapshots: Vec::new(), last: Vec::new() };
        let _expected = history::expect_notes(&reading.blocks, layout);
        for &number in numbers {
            let kept = Vec::from_iter(Snapshot { catalog, number }.iter().filter(|it| keeps(it)));
            Hierarchy::new(&kept, &kept)?;
            let mut entries = links::relabelled(&kept);
            entries.iter_mut().for_each(&adjust);
            let changes =
                sorted::pairs(&this.last, &entries, |entry| &entry.path).filter_map(change);
            let at = layout.snapshot(number);
            let label = at.map_or(Ok(None), |at| history::label(&reading.blocks, at))?;
            let details = at.map(|at| history::details(&reading.blocks, at)).transpose()?;
            this.snapshots.push(TableOnlySnapshot {
                changes: changes.collect(),
                is_from_top: at.is_some_and(|at| at.index.is_from_top),
                notes: Notes { label, origins: None, details: details.unwrap_or_default() },
            });
            meter.advance(entries.len() as u64)?;
            this.last = entries;
        }
        reading.conclude([])?;
        Ok(this)
    }

    /// The entries of the last snapshot.
    pub fn last(&self) -> &[Entry] {
        &self.last
    }

    /// The notes of each new snapshot, in order.
    pub fn notes_mut(&mut self) -> impl DoubleEndedIterator<Item = &mut Notes> {
        self.snapshots.iter_mut().map(|snapshot| &mut snapshot.notes)
    }

    /// Each entry with the number of its new snapshot, in the order of time.
    fn changes(&self) -> impl Iterator<Item = (&Entry, u64)> {
        let numbered = self.snapshots.iter().zip(1..);
        numbered.flat_map(|(snapshot, number)| snapshot.changes.iter().map(move |it| (it, number)))
    }

    /// Writes the new archive, short of its parity. The result counts the last snapshot's entries.
    pub fn write<'p>(&self, packing: &Packing<'p>, out: &'p mut dyn Write) -> Result<Written> {
        let Some((first, later)) = self.snapshots.split_first() else {
            return Err(Failure::WrongRepack.into());
        };
        let carries = Strategy::new(packing.compression, None).unwrap.is_some();
        let mut input = RepackInput::new(self.reading, first, self.in_order(), carries)?;
        let mut closing = packing.write::<Error>(&mut [&mut input], out)?;
        let tickets = std::mem::take(&mut closing.tickets);
        let added = input.into_added();
        let renumber = |snapshot: &TableOnlySnapshot| {
            let mut snapshot = snapshot.clone();
            for entry in &mut snapshot.changes {
                if let EntryKind::File(content) = &mut entry.kind {
                    *content = content.and_then(|old| tickets.number(added.get(&old)?.content));
                }
            }
            snapshot
        };
        let written = closing.finish_with(first.notes.clone(), later.iter().map(renumber))?;
        Ok(Written { packed: self.count(written.packed), ..written })
    }

    /// `packed`, with the count of the snapshots and of what the last of them holds.
    pub fn count(&self, packed: Packed) -> Packed {
        let files =
            Vec::from_iter(self.last.iter().filter(|it| matches!(it.kind, EntryKind::File(_))));
        Packed {
            snapshot: self.snapshots.len() as u64,
            read_bytes: self.reading.blocks.read_bytes(),
            entries: self.last.len() as u64,
            files: files.len() as u64,
            input_bytes: self.reading.catalog.total_size(&files),
            ..packed
        }
    }

    /// The changes as their trees would be packed, with those of each path together.
    fn in_order(&self) -> Vec<(&Entry, u64)> {
        let mut changes =
            Vec::from_iter(self.changes().filter(|it| it.0.kind != EntryKind::Removed));
        changes.sort_by(|a, b| tree_order(&a.0.path, &b.0.path));
        let paths = Vec::from_iter(changes.chunk_by(|a, b| a.0.path == b.0.path));
        let size = |entry| Some(self.reading.catalog.content_of(entry)?.content.size);
        let sized = Vec::from_iter(paths.iter().map(|all| (&all[0].0.path[..], size(all[0].0))));
        versions_together(&sized)
            .into_iter()
            .flat_map(|index| paths[index as usize])
            .copied()
            .collect()
    }

    /// Fails unless `written` is sound and has just these entries, with contents of the sizes and
    /// CRCs that they had.
    pub fn check(&self, written: &Reader, watch: &dyn Watch) -> Result<()> {
        let written = written.clone().with_history();
        let verified = match verify(&written, watch) {
            Err(Error::Damaged(_)) => return Err(Failure::WrongRepack.into()),
            verified => verified?,
        };
        let describe = |catalog: &Catalog, entry: &Entry| {
            let content = catalog.content_of(entry).map(|located| located.content);
            let kind = if content.is_some() { EntryKind::File(None) } else { entry.kind.clone() };
            (Entry { kind, ..entry.clone() }, content)
        };
        let mut expected = Vec::from_iter(self.changes());
        expected.sort_by_key(|(entry, _)| &entry.path);
        let expected =
            expected.into_iter().map(|(it, at)| (describe(self.reading.catalog, it), at));
        let last = written.snapshot()?;
        let found = versions(last).into_iter();
        let found = found.map(|it| (describe(last.catalog, it.entry), it.snapshots.start));
        match verified.snapshots == self.snapshots.len() as u64 && found.eq(expected) {
            true => Ok(()),
            false => Err(Failure::WrongRepack.into()),
        }
    }
}

/// What a table must say of a path, if anything.
fn change(pair: sorted::Pair<&Entry>) -> Option<Entry> {
    match pair {
        (Some(old), None) => Some(Entry::bare(old.path.clone(), EntryKind::Removed)),
        (old, new) => new.filter(|_| old != new).cloned(),
    }
}
