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
}

impl Located {
    pub fn text(&self) -> Range<u64> {
        self.position..self.position + self.content.size
    }
}

#[derive(Debug)]
struct Part {
    table: Table,
    /// Where each of its contents starts.
    positions: Vec<u64>,
}

#[derive(Debug)]
pub struct Catalog {
    parts: Vec<Part>,
    /// The place that a further table would have, in the last snapshot.
    pub next: Place,
    pub weight: u64,
    /// The first snapshot of which a table may be missing.
    pub incomplete_from: Option<u64>,
}

impl Catalog {
    pub(crate) fn new(weight: u64) -> Self {
        let next = Place { snapshot: 1, ..Place::default() };
        Self { parts: Vec::new(), next, weight, incomplete_from: None }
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
        let mut positions = Vec::with_capacity(table.contents.len());
        for content in &table.contents {
            positions.push(self.next.first_position);
            self.next.first_position += content.size;
            self.next.first_content += 1;
        }
        self.parts.push(Part { table, positions });
        follows
    }

    pub fn content(&self, number: u64) -> Option<Located> {
        let after = self.parts.partition_point(|part| part.table.place.first_content <= number);
        let Part { table, positions } = self.parts[..after].last()?;
        let index = usize::try_from(number - table.place.first_content).ok()?;
        Some(Located { number, position: *positions.get(index)?, content: table.contents[index] })
    }

    /// The content of `entry`, unless it has none or its table is lost.
    pub fn content_of(&self, entry: &Entry) -> Option<Located> {
        self.content(entry.content()?)
    }

    /// Every content, in the order of the text.
    pub fn contents(&self) -> impl Iterator<Item = Located> {
        self.parts.iter().flat_map(|Part { table, positions }| {
            let numbered = (table.place.first_content..).zip(positions.iter().zip(&table.contents));
            numbered.map(|(number, (&position, &content))| Located { number, position, content })
        })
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
        self.parts.iter().map(|part| &part.table)
    }

    /// The entries of every snapshot, in order, with those that were later replaced.
    pub fn all_entries(&self) -> impl Iterator<Item = &Entry> {
        self.tables().flat_map(|table| &table.entries)
    }
}
