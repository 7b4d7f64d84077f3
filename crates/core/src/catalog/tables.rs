//! An archive's tables, decoded: all of them, or what one snapshot needs.

use std::ops::Range;

use refrain_format::entry::{Entry, EntryKind};
use refrain_format::table::{Content, Table, TableHeader};
use refrain_format::wrapped::Wrapped;

/// A content, with its number and its position in the text.
#[derive(Clone, Copy, Debug)]
pub struct Located {
    pub number: u64,
    pub position: u64,
    pub content: Content,
    /// A wrapped content takes up no text, and is rebuilt from its [parts](Catalog::parts).
    pub is_wrapped: bool,
}

impl Located {
    pub fn text(&self) -> Range<u64> {
        self.position..self.position + if self.is_wrapped { 0 } else { self.content.size }
    }
}

/// Entries in the order of their paths' bytes: those of a table, or of several that were merged.
#[derive(Clone, Debug)]
pub(super) struct Layer {
    pub snapshot: u64,
    pub entries: Vec<Entry>,
}

/// The contents that `table` introduces.
pub(super) fn locate(table: &Table) -> impl Iterator<Item = Located> {
    let mut end = table.header.first_position;
    let numbered = (table.header.first_content..).zip(table.contents_and_parts());
    numbered.map(move |(number, (content, wrapped))| {
        let located = Located { number, position: end, content, is_wrapped: wrapped.is_some() };
        end = located.text().end;
        located
    })
}

#[derive(Clone, Debug)]
pub struct Catalog {
    layers: Vec<Layer>,
    /// This and `wrapped` are sorted by content number.
    pub(super) contents: Vec<Located>,
    pub(super) wrapped: Vec<Wrapped>,
    /// The header that the next table would have, if it belonged to the last snapshot.
    pub next: TableHeader,
    pub weight: u64,
    /// The first snapshot that may have lost a table.
    pub incomplete_from: Option<u64>,
}

impl Catalog {
    pub(crate) fn new(weight: u64) -> Self {
        let next = TableHeader { snapshot: 1, ..TableHeader::default() };
        let (layers, contents, wrapped) = Default::default();
        Self { layers, contents, wrapped, next, weight, incomplete_from: None }
    }

    pub(super) fn mark_incomplete(&mut self, snapshot: u64) {
        self.incomplete_from = Some(self.incomplete_from.unwrap_or(snapshot).min(snapshot));
    }

    /// Adds `table`, and returns whether it directly follows the previous one. A table after a gap
    /// is kept too, but one that overlaps earlier tables is not.
    pub(super) fn add(&mut self, table: Table) -> bool {
        let header = table.header;
        let next = self.next;
        let follows = header == TableHeader { snapshot: header.snapshot, ..next }
            && (header.snapshot == next.snapshot
                || header.snapshot == next.snapshot + 1 && next.number > 0);
        if !follows {
            self.mark_incomplete(next.snapshot);
        }
        if header.snapshot < next.snapshot
            || header.first_content < next.first_content
            || header.first_position < next.first_position
        {
            return false;
        }
        self.next = TableHeader {
            snapshot: header.snapshot,
            number: header.number + 1,
            first_content: header.first_content + table.contents.len() as u64,
            first_position: header.first_position + table.text_bytes(),
        };
        self.contents.extend(locate(&table));
        self.wrapped.extend(table.wrapped);
        self.layers.push(Layer { snapshot: header.snapshot, entries: table.entries });
        follows
    }

    /// Merges the layers into one, dropping replaced and removed entries. Does nothing while the
    /// later layers are too small for that to save much.
    pub(super) fn forget_replaced(&mut self) {
        let [oldest, later @ ..] = &self.layers[..] else { return };
        if 2 * later.iter().map(|layer| layer.entries.len()).sum::<usize>() <= oldest.entries.len()
        {
            return;
        }
        let mut entries = Vec::with_capacity(self.all_entries().count());
        self.layers.drain(..).rev().for_each(|layer| entries.extend(layer.entries));
        entries.sort_by(|a, b| a.path.cmp(&b.path));
        entries.dedup_by(|older, newer| older.path == newer.path);
        entries.retain(|entry| entry.kind != EntryKind::Removed);
        entries.shrink_to_fit();
        self.layers.push(Layer { snapshot: self.next.snapshot, entries });
    }

    /// Adds a content that the archive does not store, and gives its number. It takes up no text,
    /// and has no parts.
    pub(crate) fn add_extracted(&mut self, content: Content) -> u64 {
        let number = self.next.first_content;
        let position = self.next.first_position;
        self.contents.push(Located { number, position, content, is_wrapped: true });
        self.next.first_content += 1;
        number
    }

    /// Adds `entries`, which are in the order of their paths, as the last word of a snapshot.
    pub(crate) fn add_layer(&mut self, snapshot: u64, entries: Vec<Entry>) {
        let place = self.layers.partition_point(|layer| layer.snapshot <= snapshot);
        self.layers.insert(place, Layer { snapshot, entries });
    }

    pub fn content(&self, number: u64) -> Option<Located> {
        // A content's number is its index, unless some contents were not loaded.
        let guess = self.contents.get(number as usize).filter(|found| found.number == number);
        let search = || self.contents.binary_search_by_key(&number, |it| it.number).ok();
        guess.or_else(|| self.contents.get(search()?)).copied()
    }

    /// The content that has the text at `position`.
    pub fn content_at(&self, position: u64) -> Option<Located> {
        let index = self.contents.partition_point(|located| located.text().end <= position);
        self.contents.get(index).filter(|located| located.text().contains(&position)).copied()
    }

    /// The parts that the content `number` is rebuilt from. The list is empty unless the content is
    /// wrapped.
    pub fn parts(&self, number: u64) -> &[Option<u64>] {
        let found = self.wrapped.binary_search_by_key(&number, |wrapped| wrapped.number);
        found.map_or(&[], |index| &self.wrapped[index].parts)
    }

    /// The content of `entry`, unless it has none or its table is lost.
    pub fn content_of(&self, entry: &Entry) -> Option<Located> {
        self.content(entry.content()?)
    }

    /// Every content that was loaded, in the order of the text.
    pub fn contents(&self) -> impl Iterator<Item = Located> {
        self.contents.iter().copied()
    }

    /// A file's size less its holes; 0 if the table of its content is lost.
    pub fn data_bytes(&self, entry: &Entry) -> u64 {
        self.content_of(entry).map_or(0, |located| located.content.size)
    }

    pub fn size(&self, entry: &Entry) -> u64 {
        self.data_bytes(entry) + entry.hole_bytes()
    }

    /// The sum of the sizes of `entries`, saturating at `u64::MAX`.
    pub fn total_size(&self, entries: &[&Entry]) -> u64 {
        entries.iter().fold(0, |total, entry| total.saturating_add(self.size(entry)))
    }

    /// The layers of entries, oldest first.
    pub(super) fn layers(&self) -> std::slice::Iter<'_, Layer> {
        self.layers.iter()
    }

    /// Every entry that was loaded, oldest first, even if it was later replaced.
    pub fn all_entries(&self) -> impl Iterator<Item = &Entry> {
        self.layers().flat_map(|layer| &layer.entries)
    }
}
