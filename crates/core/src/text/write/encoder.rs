//! Turning text, copies and entries into segments and tables, which workers code.

use std::collections::VecDeque;
use std::mem::{replace, take};

use refrain_format::block::BlockKind;
use refrain_format::codec::Method;
use refrain_format::entry::Entry;
use refrain_format::limits;
use refrain_format::phrases::{Phrase, Segment};
use refrain_format::table::{CONTENT_WEIGHT, Content, OWNER_WEIGHT, Table, TableHeader};
use refrain_format::wrapped::Wrapped;
use refrain_parse::Repeat;

use super::literals::{Job, Literals};
use super::recorder::Row;
use super::strategy::Strategy;
use super::text_store::CHUNK;
use crate::blocks::{BlockWriter, Coded, Framed};
use crate::work::{Meter, Task, Workers};
use crate::{Failure, Result};

/// A table is closed at this weight, which leaves room for the heaviest entry or content.
const FULL_TABLE: u64 = limits::TABLE_WEIGHT / 2 - OWNER_WEIGHT - CONTENT_WEIGHT;
/// About what an entry and a phrase take before they are coded.
const ENTRY_BYTES: usize = 32;
const PHRASE_BYTES: usize = 8;
/// Past this much text, blocks may no longer end early, or the index would grow too long.
const SHORT_BLOCKS_UNTIL: u64 = 256 << 30;

pub struct Encoder<'a> {
    strategy: Strategy,
    segment: Segment,
    literals: Literals,
    /// The literals since the segment's last copy.
    run: u32,
    table: Table,
    table_weight: u64,
    is_first_table: bool,
    workers: Workers,
    /// The blocks that are being coded, in the archive's order, each with its segment's weight: the
    /// length of a block, or less if it ended early.
    queue: VecDeque<(Task<Job>, usize)>,
    /// Polled for cancellation while waiting for the workers.
    meter: Meter<'a>,
    next: BlockWriter<'a>,
}

impl<'a> Encoder<'a> {
    /// `header` is the header of the snapshot's first table.
    pub fn new(
        strategy: Strategy,
        header: TableHeader,
        workers: Workers,
        meter: Meter<'a>,
        next: BlockWriter<'a>,
    ) -> Self {
        Self {
            strategy,
            segment: Segment {
                text: header.first_position..header.first_position,
                phrases: vec![],
            },
            literals: Literals::new(strategy),
            run: 0,
            table: Table { header, ..Table::default() },
            table_weight: 0,
            is_first_table: true,
            workers,
            queue: VecDeque::new(),
            meter,
            next,
        }
    }

    /// The start of the current segment. The entropy stage sees the text from here on together with
    /// the next chunk.
    pub fn window_start(&self) -> u64 {
        self.segment.text.start
    }

    pub fn add_row(&mut self, row: Row) -> Result<()> {
        match row {
            Row::Content(content, wrapped) => self.add_content(content, wrapped),
            Row::Entry(entry) => self.add_entry(entry),
        }
    }

    fn add_content(&mut self, content: Content, wrapped: Option<Wrapped>) -> Result<()> {
        let weight = CONTENT_WEIGHT + wrapped.as_ref().map_or(0, Wrapped::weight);
        self.table.contents.push(content);
        self.table.wrapped.extend(wrapped);
        self.add_weight(weight)
    }

    pub fn add_entry(&mut self, entry: Entry) -> Result<()> {
        let has_new_owner = self.table.entries.last().is_none_or(|last| last.owner != entry.owner);
        let weight = entry.weight() + if has_new_owner { OWNER_WEIGHT } else { 0 };
        self.table.entries.push(entry);
        self.add_weight(weight)
    }

    fn add_weight(&mut self, weight: u64) -> Result<()> {
        self.table_weight += weight;
        if self.table_weight < FULL_TABLE {
            return Ok(());
        }
        let task = self.code_structure(None);
        self.submit([(task, self.strategy.block_bytes)])
    }

    /// Adds the next stretch of the text, at most a chunk, of which `repeats` are the copies.
    pub fn add_text(&mut self, text: &[u8], repeats: &[Repeat]) -> Result<()> {
        let start = self.segment.text.end;
        let mut done = 0;
        for repeat in repeats {
            self.add_literals(&text[done..(repeat.position - start) as usize])?;
            self.add_copy(repeat.length as u32, repeat.distance())?;
            done = (repeat.end() - start) as usize;
        }
        self.add_literals(&text[done..])?;
        if self.segment.text.end - self.segment.text.start > limits::SEGMENT_TEXT - CHUNK as u64 {
            self.close_segment()?;
        }
        Ok(())
    }

    fn add_literals(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            // Ending a segment ends its table too, and many short tables compress badly.
            let may_end_early =
                self.table_weight == 0 && self.segment.text.end < SHORT_BLOCKS_UNTIL;
            let taken = self.literals.add(bytes, may_end_early, &self.workers);
            self.run += taken as u32;
            self.segment.text.end += taken as u64;
            if self.literals.is_full() {
                self.close_segment()?;
            }
            bytes = &bytes[taken..];
        }
        Ok(())
    }

    fn add_copy(&mut self, length: u32, distance: u64) -> Result<()> {
        self.segment.text.end += u64::from(length);
        let literals = take(&mut self.run);
        match self.segment.phrases.last_mut() {
            Some(last) if literals == 0 && last.distance == distance => last.length += length,
            _ => self.segment.phrases.push(Phrase { literals, length, distance }),
        }
        // A reader needs about 64 bytes of memory for each phrase, so this limit keeps a segment's
        // phrases no larger than its literals.
        let most = limits::SEGMENT_COPIES.min(self.strategy.block_bytes as u64 / 64);
        if self.segment.phrases.len() as u64 == most { self.close_segment() } else { Ok(()) }
    }

    fn close_segment(&mut self) -> Result<()> {
        self.close_segment_with(1)
    }

    /// Ends the segment and starts to code it, with up to `threads` threads for its literals.
    fn close_segment_with(&mut self, threads: usize) -> Result<()> {
        let end = self.segment.text.end;
        let segment = replace(&mut self.segment, Segment { text: end..end, phrases: Vec::new() });
        let segment = Some(segment).filter(|segment| !segment.text.is_empty());
        let literals = replace(&mut self.literals, Literals::new(self.strategy));
        self.run = 0;
        let weight = literals.most();
        let literals = segment.is_some().then(|| (literals.finish(threads, &self.workers), weight));
        let structure = (self.code_structure(segment), weight);
        self.submit([structure].into_iter().chain(literals))
    }

    /// Starts to code the table so far and any `segment`'s phrases. The table goes first, so that a
    /// cut in the segment leaves the names of the files in it.
    fn code_structure(&mut self, segment: Option<Segment>) -> Task<Job> {
        let phrases = segment.as_ref().map_or(0, |segment| segment.phrases.len());
        let bytes = ENTRY_BYTES * self.table.entries.len() + PHRASE_BYTES * phrases;
        let method = self.strategy.coding.for_structure(bytes);
        let table = self.take_table();
        self.workers.spawn(move || {
            let table = table.map(|table| code_table(table, method));
            let phrases = segment.map(|segment| code_phrases(&segment, method));
            table.into_iter().chain(phrases).collect()
        })
    }

    /// Ends the current table and returns it, unless it is empty and the snapshot has a table
    /// already.
    fn take_table(&mut self) -> Option<Table> {
        if take(&mut self.table_weight) == 0 && !self.is_first_table {
            return None;
        }
        self.is_first_table = false;
        let mut header = self.table.header;
        header.number += 1;
        header.first_content += self.table.contents.len() as u64;
        header.first_position += self.table.text_bytes();
        Some(replace(&mut self.table, Table { header, ..Table::default() }))
    }

    /// Queues `tasks`, and then writes finished blocks until the queue holds no more segments than
    /// there are workers. A segment has two tasks.
    fn submit(&mut self, tasks: impl IntoIterator<Item = (Task<Job>, usize)>) -> Result<()> {
        self.queue.extend(tasks);
        while let Some(done) = self.queue.front().and_then(|(task, _)| task.try_take()) {
            self.queue.pop_front();
            self.write(done)?;
        }
        self.drain(2 * self.workers.count() * self.strategy.block_bytes)
    }

    /// Writes blocks until those that are left weigh at most `left`.
    fn drain(&mut self, left: usize) -> Result<()> {
        while self.queue.iter().map(|(_, weight)| weight).sum::<usize>() > left
            && let Some((task, _)) = self.queue.pop_front()
        {
            self.write(task.wait(&self.meter)?)?;
        }
        Ok(())
    }

    fn write(&mut self, job: Job) -> Result<()> {
        job?.into_iter().try_for_each(|coded| self.next.add(coded))
    }

    /// Starts to code what is left, without waiting for it. Later waits poll `meter`.
    pub fn flush(&mut self, meter: Meter<'a>) -> Result<()> {
        self.meter = meter;
        // No block follows this one, so all the threads work on it.
        self.close_segment_with(self.workers.count())
    }

    /// Writes the last blocks, after a [`flush`](Self::flush).
    pub fn wait(&mut self) -> Result<()> {
        self.drain(0)
    }

    /// The same. Returns the writer, and the header that a further table would have.
    pub fn finish(mut self) -> Result<(BlockWriter<'a>, TableHeader)> {
        self.wait()?;
        Ok((self.next, self.table.header))
    }
}

fn code_table(mut table: Table, method: Method) -> Result<Coded, Failure> {
    // A tar may hold a path twice, and then the later entry wins.
    table.entries.reverse();
    table.entries.sort_by(|a, b| a.path.cmp(&b.path));
    table.entries.dedup_by(|a, b| a.path == b.path);
    let (payload, weight) = table.encode(method).map_err(Failure::Encoding)?;
    Ok(Coded::Table {
        block: Framed::new(BlockKind::TABLE, payload)?,
        weight,
        has_wrapped: !table.wrapped.is_empty(),
    })
}

fn code_phrases(segment: &Segment, method: Method) -> Result<Coded, Failure> {
    let block =
        Framed::new(BlockKind::PHRASES, segment.encode(method).map_err(Failure::Encoding)?)?;
    Ok(Coded::Phrases { block, text_bytes: segment.text.end - segment.text.start })
}
