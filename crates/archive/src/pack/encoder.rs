//! Turning text, copies and entries into segments and tables.

use std::mem::take;

use refrain_format::block::Kind;
use refrain_format::entry::Entry;
use refrain_format::index::Index;
use refrain_format::limits;
use refrain_format::phrases::{Phrase, Segment};
use refrain_format::table::{CONTENT_WEIGHT, Content, OWNER_WEIGHT, Place, Table};
use refrain_parse::Repeat;

use super::literals::Literals;
use super::recipe::Recipe;
use super::store::CHUNK;
use super::writer::{Coded, Job, Writer};
use crate::Result;
use crate::observer::Meter;

/// A table is closed at this weight, which leaves room for the heaviest entry.
const TABLE_WEIGHT: u64 = limits::TABLE_WEIGHT / 2 - OWNER_WEIGHT - CONTENT_WEIGHT;
/// Past this much text, short blocks would make the index too long.
const SHORT_BLOCKS_UNTIL: u64 = 256 << 30;

pub struct Encoder<'a> {
    writer: Writer<'a>,
    recipe: Recipe,
    segment: Segment,
    literals: Literals,
    /// The literals since the segment's last copy.
    run: u32,
    table: Table,
    table_weight: u64,
    is_first_table: bool,
}

impl<'a> Encoder<'a> {
    /// `place` is that of the snapshot's first table.
    pub fn new(writer: Writer<'a>, recipe: Recipe, place: Place) -> Self {
        let segment =
            Segment { text: place.first_position..place.first_position, phrases: Vec::new() };
        let table = Table { place, ..Table::default() };
        Self {
            writer,
            recipe,
            segment,
            literals: Literals::new(recipe),
            run: 0,
            table,
            table_weight: 0,
            is_first_table: true,
        }
    }

    /// Where the text that the entropy stage will see along with the next chunk begins.
    pub fn window_start(&self) -> u64 {
        self.segment.text.start
    }

    pub fn add_content(&mut self, content: Content, meter: &Meter) -> Result<()> {
        self.table.contents.push(content);
        self.add_weight(CONTENT_WEIGHT, meter)
    }

    pub fn add_entry(&mut self, entry: Entry, meter: &Meter) -> Result<()> {
        let has_new_owner = self.table.entries.last().is_none_or(|last| last.owner != entry.owner);
        let weight = entry.weight() + if has_new_owner { OWNER_WEIGHT } else { 0 };
        self.table.entries.push(entry);
        self.add_weight(weight, meter)
    }

    fn add_weight(&mut self, weight: u64, meter: &Meter) -> Result<()> {
        self.table_weight += weight;
        if self.table_weight < TABLE_WEIGHT {
            return Ok(());
        }
        let (table, recipe) = (self.take_table(), self.recipe);
        self.writer.submit([self.writer.workers.spawn(move || code_table(table, &recipe))], meter)
    }

    /// Adds the next stretch of the text, at most a chunk, of which `repeats` are the copies.
    pub fn add_text(&mut self, text: &[u8], repeats: &[Repeat], meter: &Meter) -> Result<()> {
        let start = self.segment.text.end;
        let mut done = 0;
        for repeat in repeats {
            self.add_literals(&text[done..(repeat.position - start) as usize], meter)?;
            self.add_copy(repeat.length as u32, repeat.distance(), meter)?;
            done = (repeat.end() - start) as usize;
        }
        self.add_literals(&text[done..], meter)?;
        if self.segment.text.end - self.segment.text.start > limits::SEGMENT_TEXT - CHUNK as u64 {
            self.close_segment(meter)?;
        }
        Ok(())
    }

    fn add_literals(&mut self, mut bytes: &[u8], meter: &Meter) -> Result<()> {
        while !bytes.is_empty() {
            // Ending a segment ends its table too, and many short tables compress badly.
            let may_end_early =
                self.table_weight == 0 && self.segment.text.end < SHORT_BLOCKS_UNTIL;
            let taken = self.literals.add(bytes, may_end_early, &self.writer.workers);
            self.run += taken as u32;
            self.segment.text.end += taken as u64;
            if self.literals.is_full() {
                self.close_segment(meter)?;
            }
            bytes = &bytes[taken..];
        }
        Ok(())
    }

    fn add_copy(&mut self, length: u32, distance: u64, meter: &Meter) -> Result<()> {
        self.segment.text.end += u64::from(length);
        match self.segment.phrases.last_mut() {
            Some(last) if self.run == 0 && last.distance == distance => last.length += length,
            _ => self.segment.phrases.push(Phrase {
                literals: take(&mut self.run),
                length,
                distance,
            }),
        }
        // A reader takes about 64 bytes for a phrase, so this keeps them no larger than the literals.
        let most = limits::SEGMENT_COPIES.min(self.recipe.block_bytes as u64 / 64);
        if self.segment.phrases.len() as u64 == most { self.close_segment(meter) } else { Ok(()) }
    }

    /// The table so far, unless it is empty and the snapshot has one already.
    fn take_table(&mut self) -> Option<Table> {
        if take(&mut self.table_weight) == 0 && !self.is_first_table {
            return None;
        }
        self.is_first_table = false;
        let (table, mut place) = (&self.table, self.table.place);
        place.number += 1;
        place.first_content += table.contents.len() as u64;
        place.first_position += table.contents.iter().map(|content| content.size).sum::<u64>();
        Some(std::mem::replace(&mut self.table, Table { place, ..Table::default() }))
    }

    /// The table goes first, so that a cut in the segment leaves the names of the files in it.
    fn close_segment(&mut self, meter: &Meter) -> Result<()> {
        let end = self.segment.text.end;
        let segment =
            std::mem::replace(&mut self.segment, Segment { text: end..end, phrases: Vec::new() });
        let (table, recipe) = (self.take_table(), self.recipe);
        let literals = std::mem::replace(&mut self.literals, Literals::new(recipe));
        let (text, workers) = (end - segment.text.start, &self.writer.workers);
        self.run = 0;
        let literals = (text > 0).then(|| literals.finish(workers));
        let structure = workers.spawn(move || {
            let mut blocks = code_table(table, &recipe)?;
            if text > 0 {
                let mut phrases =
                    Coded::new(Kind::PHRASES, segment.encode(recipe.for_structure())?)?;
                phrases.text = text;
                blocks.push(phrases);
            }
            Ok(blocks)
        });
        self.writer.submit([structure].into_iter().chain(literals), meter)
    }

    /// Starts to code what is left, without waiting for it.
    pub fn flush(&mut self, meter: &Meter) -> Result<()> {
        self.close_segment(meter)
    }

    /// Ends the snapshot, after a [`flush`](Self::flush), and gives the archive's length.
    pub fn finish(self, index: Index, origins: Option<Vec<u8>>, meter: &Meter) -> Result<u64> {
        self.writer.finish(index, origins, meter)
    }
}

fn code_table(table: Option<Table>, recipe: &Recipe) -> Job {
    let Some(mut table) = table else { return Ok(Vec::new()) };
    // Of two entries with one path, which a tar may hold, the later stands.
    table.entries.reverse();
    table.entries.sort_by(|a, b| a.path.cmp(&b.path));
    table.entries.dedup_by(|a, b| a.path == b.path);
    let (payload, weight) = table.encode(recipe.for_structure())?;
    let mut coded = Coded::new(Kind::TABLE, payload)?;
    coded.weight = weight;
    Ok(vec![coded])
}
