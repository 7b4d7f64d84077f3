//! One state of the archive. Each table holds only changes, and is in the order of its paths.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;

use refrain_format::entry::{Entry, EntryKind};

use super::sorted;
use super::tables::{Catalog, Layer};

#[derive(Clone, Copy)]
pub struct Snapshot<'a> {
    pub catalog: &'a Catalog,
    pub number: u64,
}

impl<'a> Snapshot<'a> {
    /// The tables that make it up, the latest first.
    fn tables(self) -> impl Iterator<Item = &'a Layer> {
        self.catalog.layers().rev().filter(move |layer| layer.snapshot <= self.number)
    }

    pub fn find(self, path: &[u8]) -> Option<&'a Entry> {
        let in_table = |table: &'a Layer| Some(&table.entries[sorted::find(&table.entries, path)?]);
        self.tables().find_map(in_table).filter(|entry| entry.kind != EntryKind::Removed)
    }

    pub fn has_anything_under(self, folder: &[u8]) -> bool {
        let in_table = |table: &'a Layer| &table.entries[sorted::under(&table.entries, folder)];
        self.tables().flat_map(in_table).any(|entry| self.find(&entry.path).is_some())
    }

    /// The entries in the order of their paths' bytes, merged from the tables as they are asked for.
    pub fn iter(self) -> impl Iterator<Item = &'a Entry> {
        let mut tables: Vec<&[Entry]> = self.tables().map(|table| &table.entries[..]).collect();
        // A heap of the next path in each table, with the table's age. Among equal paths, the
        // newest table's comes first.
        let head = |entries: &'a [Entry], age| Some(Reverse((&entries.first()?.path[..], age)));
        let mut heads: BinaryHeap<_> =
            tables.iter().zip(0..).filter_map(|(entries, age)| head(entries, age)).collect();
        let mut previous: &[u8] = &[];
        std::iter::from_fn(move || {
            loop {
                let mut least = heads.peek_mut()?;
                let Reverse((path, age)) = *least;
                let rest: &mut &[Entry] = &mut tables[age];
                let entry = rest.split_off_first()?;
                match head(rest, age) {
                    Some(next) => *least = next,
                    None => drop(PeekMut::pop(least)),
                }
                let is_replaced = path == previous;
                previous = path;
                if !is_replaced && entry.kind != EntryKind::Removed {
                    return Some(entry);
                }
            }
        })
    }
}
