//! All of an archive's tables, decoded.

use std::ops::Range;

use refrain_format::entry::Entry;
use refrain_format::table::{Content, Place, Table};

/// A content, with its number and its position in the text.
#[derive(Clone, Copy, Debug)]
pub struct Located {
    pub number: u64,
    pub position: u64,
    pub content: Content,
    /// If so it takes up no text, and is rebuilt from its [parts](Catalog::parts).
    pub is_wrapped: bool,
}

impl Located {
    pub fn text(&self) -> Range<u64> {
        self.position..self.position + if self.is_wrapped { 0 } else { self.content.size }
    }
}

#[derive(Debug)]
struct Loaded {
    table: Table,
    /// Where each of its contents starts, and then where the last ends.
    positions: Vec<u64>,
}

impl Loaded {
    fn content(&self, index: usize) -> Option<Located> {
        let content = *self.table.contents.get(index)?;
        let number = self.table.place.first_content + index as u64;
        let position = self.positions[index];
        Some(Located {
            number,
            position,
            content,
            is_wrapped: self.positions[index + 1] == position,
        })
    }
}

#[derive(Debug)]
pub struct Catalog {
    loaded: Vec<Loaded>,
    /// The place that a further table would have, in the last snapshot.
    pub next: Place,
    pub weight: u64,
    /// The first snapshot of which a table may be missing.
    pub incomplete_from: Option<u64>,
}

impl Catalog {
    pub(crate) fn new(weight: u64) -> Self {
        let next = Place { snapshot: 1, ..Place::default() };
        Self { loaded: Vec::new(), next, weight, incomplete_from: None }
    }

    pub(super) fn mark_incomplete(&mut self, snapshot: u64) {
        self.incomplete_from = Some(self.incomplete_from.unwrap_or(snapshot).min(snapshot));
    }

    /// Says whether `table` is the one that is due. One after a gap is kept all the same.
    pub(super) fn add(&mut self, table: Table) -> bool {
        let place = table.place;
        let next = self.next;
        let follows = place == Place { snapshot: place.snapshot, ..next }
            && (place.snapshot == next.snapshot
                || place.snapshot == next.snapshot + 1 && next.number > 0);
        if !follows {
            self.mark_incomplete(next.snapshot);
        }
        if place.snapshot < next.snapshot
            || place.first_content < next.first_content
            || place.first_position < next.first_position
        {
            return false;
        }
        self.next = Place { number: place.number + 1, ..place };
        let mut positions = Vec::with_capacity(table.contents.len() + 1);
        for (content, wrapped) in table.contents_and_parts() {
            positions.push(self.next.first_position);
            self.next.first_position += if wrapped.is_some() { 0 } else { content.size };
            self.next.first_content += 1;
        }
        positions.push(self.next.first_position);
        self.loaded.push(Loaded { table, positions });
        follows
    }

    /// The table that would have the content `number`.
    fn table_of(&self, number: u64) -> Option<&Loaded> {
        let after = self.loaded.partition_point(|it| it.table.place.first_content <= number);
        self.loaded[..after].last()
    }

    pub fn content(&self, number: u64) -> Option<Located> {
        let loaded = self.table_of(number)?;
        loaded.content(usize::try_from(number - loaded.table.place.first_content).ok()?)
    }

    /// What the content `number` is rebuilt from, which is nothing unless it is wrapped.
    pub fn parts(&self, number: u64) -> &[Option<u64>] {
        let wrapped = self.table_of(number).map_or(&[][..], |loaded| &loaded.table.wrapped);
        let found = wrapped.binary_search_by_key(&number, |wrapped| wrapped.number);
        found.map_or(&[], |index| &wrapped[index].parts)
    }

    /// The content of `entry`, unless it has none or its table is lost.
    pub fn content_of(&self, entry: &Entry) -> Option<Located> {
        self.content(entry.content()?)
    }

    /// Every content, in the order of the text.
    pub fn contents(&self) -> impl Iterator<Item = Located> {
        self.loaded.iter().flat_map(|loaded| (0..).map_while(|index| loaded.content(index)))
    }

    /// A file's size less its holes; 0 if the table of its content is lost.
    pub fn data_bytes(&self, entry: &Entry) -> u64 {
        self.content_of(entry).map_or(0, |located| located.content.size)
    }

    pub fn size(&self, entry: &Entry) -> u64 {
        self.data_bytes(entry) + entry.hole_bytes()
    }

    /// The sum of the sizes of `entries`, or the most that there can be.
    pub fn total_size(&self, entries: &[&Entry]) -> u64 {
        entries.iter().fold(0, |total, entry| total.saturating_add(self.size(entry)))
    }

    /// The tables of every snapshot, in order.
    pub(super) fn tables(&self) -> impl DoubleEndedIterator<Item = &Table> {
        self.loaded.iter().map(|loaded| &loaded.table)
    }

    /// The entries of every snapshot, in order, with those that were later replaced.
    pub fn all_entries(&self) -> impl Iterator<Item = &Entry> {
        self.tables().flat_map(|table| &table.entries)
    }
}
