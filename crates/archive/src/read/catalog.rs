//! All of an archive's tables, decoded.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry::Vacant;
use std::ops::Range;

use rayon::prelude::*;
use refrain_format::block::Kind as BlockKind;
use refrain_format::entry::{Entry, Kind};
use refrain_format::limits;
use refrain_format::table::{Content, Place, Table};

use super::layout::Layout;
use super::source::Source;
use crate::{Error, Result, name};

/// A content, with its number and its place in the text.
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
    /// Decodes the tables on the current pool. A spare stands in for each that is damaged.
    pub fn load(source: &Source, layout: &Layout) -> Result<Self> {
        let (mut payloads, mut weight) = (BTreeMap::new(), 0);
        for kind in [BlockKind::TABLE, BlockKind::SPARE_TABLE] {
            for block in layout.blocks_of(kind) {
                let Some(payload) = source.payload(block)?.intact() else { continue };
                let Some((place, own_weight)) =
                    source.accept(block.offset, Table::peek(&payload))?
                else {
                    continue;
                };
                if let Vacant(slot) = payloads.entry(place.number) {
                    slot.insert((block.offset, payload));
                    weight += own_weight;
                } else if kind == BlockKind::TABLE {
                    source.fault(block.offset, "two tables have one number");
                }
            }
            if source.faults().is_empty() {
                break;
            }
        }
        let allowed = limits::total_weight(source.len);
        if weight > allowed {
            return Err(Error::Refused(format!(
                "its file table would take {weight} bytes of memory, and one of its size may take {allowed}"
            )));
        }
        let decoded: Vec<_> = payloads
            .into_par_iter()
            .map(|(_, (offset, payload))| (offset, Table::decode(&payload)))
            .collect();

        let mut catalog = Self {
            parts: Vec::new(),
            next: Place { snapshot: 1, ..Place::default() },
            weight,
            incomplete_from: None,
        };
        for (offset, table) in decoded {
            if let Some(table) = source.accept(offset, table)? {
                catalog.add(source, offset, table);
            }
        }
        // Spares follow all of a snapshot's tables, so without one there may have been more tables.
        let unindexed = layout
            .blocks
            .iter()
            .filter(|block| block.offset >= layout.body_end())
            .map(|block| block.kind);
        let is_open = layout.snapshots.is_empty()
            || unindexed.clone().next().is_some()
            || layout.parity.is_none()
                && layout.ending == super::layout::Ending::CutOff
                && layout.body_end() < source.len;
        if is_open && !unindexed.clone().any(|kind| kind == BlockKind::SPARE_TABLE) {
            catalog
                .mark_incomplete(layout.snapshots.last().map_or(1, |last| last.index.snapshot + 1));
        }
        if catalog.parts.len() < layout.blocks_of(BlockKind::TABLE).count() {
            catalog.mark_incomplete(catalog.next.snapshot);
        }
        catalog.check_holes()?;
        Ok(catalog)
    }

    fn mark_incomplete(&mut self, snapshot: u64) {
        self.incomplete_from = Some(self.incomplete_from.unwrap_or(snapshot).min(snapshot));
    }

    fn add(&mut self, source: &Source, offset: u64, table: Table) {
        let (place, next) = (table.place, self.next);
        let follows = place == Place { snapshot: place.snapshot, ..next }
            && (place.snapshot == next.snapshot
                || place.snapshot == next.snapshot + 1 && next.number > 0);
        if !follows {
            source.fault(offset, "a table does not follow the one before it");
            self.mark_incomplete(next.snapshot);
        }
        if place.snapshot < next.snapshot
            || place.first_content < next.first_content
            || place.first_position < next.first_position
        {
            return;
        }
        let mut end = place.first_position;
        let positions = table.contents.iter().map(|content| (end, end += content.size).0).collect();
        let first_content = place.first_content + table.contents.len() as u64;
        self.next = Place {
            snapshot: place.snapshot,
            number: place.number + 1,
            first_content,
            first_position: end,
        };
        self.parts.push(Part { table, positions });
    }

    /// A file's data must reach its last hole, or its size would be in doubt.
    fn check_holes(&self) -> Result<()> {
        let falls_short = |entry: &&Entry| {
            let is_known = || entry.content().is_none_or(|number| self.content(number).is_some());
            entry.holes().last().is_some_and(|last| is_known() && last.end > self.size(entry))
        };
        match self.all_entries().find(falls_short) {
            Some(entry) => Err(Error::Refused(format!(
                "{} has a hole past its end",
                name::escape(name::as_path(&entry.path))
            ))),
            None => Ok(()),
        }
    }

    pub fn content(&self, number: u64) -> Option<Located> {
        let part = &self.parts[self
            .parts
            .partition_point(|part| part.table.place.first_content <= number)
            .checked_sub(1)?];
        let index = usize::try_from(number - part.table.place.first_content).ok()?;
        Some(Located {
            number,
            position: *part.positions.get(index)?,
            content: part.table.contents[index],
        })
    }

    /// Every content, in the order of the text.
    pub fn contents(&self) -> impl Iterator<Item = Located> {
        self.parts.iter().flat_map(|part| {
            let numbered = (part.table.place.first_content..)
                .zip(part.positions.iter().zip(&part.table.contents));
            numbered.map(|(number, (&position, &content))| Located { number, position, content })
        })
    }

    /// A file's size less its holes; 0 if the table of its content is lost.
    pub fn data_bytes(&self, entry: &Entry) -> u64 {
        entry
            .content()
            .and_then(|number| self.content(number))
            .map_or(0, |located| located.content.size)
    }

    pub fn size(&self, entry: &Entry) -> u64 {
        self.data_bytes(entry) + entry.hole_bytes()
    }

    /// The sum of the sizes of `entries`, or the most that there can be.
    pub fn total_size(&self, entries: &[&Entry]) -> u64 {
        entries.iter().fold(0, |total, entry| total.saturating_add(self.size(entry)))
    }

    /// The entries of every snapshot, in order, with those that were later replaced.
    pub fn all_entries(&self) -> impl Iterator<Item = &Entry> {
        self.parts.iter().flat_map(|part| &part.table.entries)
    }

    pub fn tables(&self, snapshot: u64) -> impl DoubleEndedIterator<Item = &Table> {
        self.parts
            .iter()
            .map(|part| &part.table)
            .filter(move |table| table.place.snapshot <= snapshot)
    }

    /// What the archive held as of `snapshot`, in the order of the paths' bytes.
    pub fn view(&self, snapshot: u64) -> Vec<&Entry> {
        let mut entries: Vec<&Entry> =
            self.tables(snapshot).flat_map(|table| &table.entries).collect();
        entries.par_sort_by(|a, b| a.path.cmp(&b.path));
        entries.dedup_by(|later, kept| {
            let is_replaced = later.path == kept.path;
            if is_replaced {
                *kept = later;
            }
            is_replaced
        });
        entries.retain(|entry| entry.kind != Kind::Removed);
        entries
    }

    /// The entry at `path` as of `snapshot`.
    pub fn find(&self, snapshot: u64, path: &[u8]) -> Option<&Entry> {
        let latest = self.tables(snapshot).rev().find_map(|table| {
            table
                .entries
                .binary_search_by(|entry| entry.path[..].cmp(path))
                .ok()
                .map(|index| &table.entries[index])
        });
        latest.filter(|entry| entry.kind != Kind::Removed)
    }
}
