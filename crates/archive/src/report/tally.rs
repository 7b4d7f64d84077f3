//! Working out an archive's statistics.

use std::collections::{BTreeMap, HashSet};
use std::ops::Range;

use refrain_core::blocks::Ending;
use refrain_core::catalog::{Catalog, Located};
use refrain_core::read::Reading;
use refrain_core::text::read::SegmentDecoder;
use refrain_core::work::Stage;
use refrain_format::block::BlockKind;
use refrain_format::entry::{Entry, EntryKind};
use refrain_format::phrases::Segment;

use super::error::Result;
use super::stats::{Bucket, Cell, PLOT_CELLS, Share, Statistics, Streams, largest_first};
use crate::name;

/// With `all_snapshots`, the shares are those of every version of each path.
pub fn statistics(reading: &Reading, all_snapshots: bool) -> Result<Statistics> {
    let &Reading { catalog, layout, snapshot, .. } = reading;
    let indexed = layout.snapshot(snapshot.number);
    let text_bytes = indexed.map_or(layout.text_end(), |at| at.index.text_end());
    let tally = Tally::of(reading, text_bytes)?;
    let entries = reading.entries();
    let is_file = |entry: &&Entry| matches!(entry.kind, EntryKind::File(_));
    let mut files = Vec::from_iter(entries.iter().copied().filter(is_file));
    files.sort_by(|a, b| name::tree_order(&a.path, &b.path));
    let (mut by_file, duplicate_bytes) = tally.by_file(&files, catalog);
    if all_snapshots {
        let versions = Vec::from_iter(catalog.all_entries().filter(is_file));
        by_file = by_path(tally.by_file(&versions, catalog).0);
    }
    let (archive_bytes, streams) = streams(reading)?;
    let count = |is_counted: fn(&EntryKind) -> bool| {
        entries.iter().filter(|entry| is_counted(&entry.kind)).count() as u64
    };
    Ok(Statistics {
        snapshot: snapshot.number,
        snapshots: reading.reader.snapshot_count()?,
        files: files.len() as u64,
        directories: count(|kind| *kind == EntryKind::Directory),
        symlinks: count(|kind| matches!(kind, EntryKind::Symlink(_))),
        fifos: count(|kind| *kind == EntryKind::Fifo),
        input_bytes: catalog.total_size(&entries),
        duplicate_bytes,
        text_bytes,
        archive_bytes,
        streams,
        copies: tally.lengths.0.iter().map(|bucket| bucket.count).sum(),
        literal_runs: tally.runs.0.iter().map(|bucket| bucket.count).sum(),
        literal_bytes: tally.runs.0.iter().map(|bucket| bucket.bytes).sum(),
        copies_by_length: tally.lengths.buckets(),
        copies_by_distance: tally.distances.buckets(),
        runs_by_length: tally.runs.buckets(),
        plot: tally.plot.into_iter().filter(|cell| cell.bytes > 0).collect(),
        settings: indexed.map(|at| at.index.settings.into()),
        unwrapping: reading.unwrapping(archive_bytes)?,
        by_file: largest_first(by_file),
        beyond: (0..).zip(tally.beyond).collect(),
    })
}

/// Sums the shares of the versions of each path.
fn by_path(versions: Vec<Share>) -> Vec<Share> {
    let mut paths = BTreeMap::<_, Share>::new();
    for version in versions {
        let add = |sum: &mut Share| sum.add(&Share { files: 0, ..version.clone() });
        paths.entry(version.path.clone()).and_modify(add).or_insert(version);
    }
    paths.into_values().collect()
}

/// The archive's length as of the snapshot that is shown, whole and by stream.
fn streams(reading: &Reading) -> Result<(u64, Streams)> {
    let &Reading { layout, snapshot, .. } = reading;
    let is_newest =
        snapshot.number == reading.reader.snapshot_count()? && layout.ending != Ending::Pending;
    let end = match layout.snapshot(snapshot.number) {
        Some(at) if !is_newest => at.bytes.end,
        _ => reading.blocks.stored_bytes(),
    };
    let sum = |kind| -> u64 {
        layout.blocks_of(kind).filter(|block| block.end() <= end).map(|block| block.bytes()).sum()
    };
    let [literals, phrases] = [BlockKind::LITERALS, BlockKind::PHRASES].map(sum);
    let tables = sum(BlockKind::TABLE) + sum(BlockKind::SPARE_TABLE);
    let parity = match reading.blocks.pieces().filter(|_| is_newest) {
        Some(pieces) => pieces.all().iter().fold(0, |sum, it| it.trailer.saturating_add(sum)),
        None => layout.parity.map_or(0, |map| end.saturating_sub(map.body)),
    };
    let other = end.saturating_sub(literals + phrases + tables).saturating_sub(parity);
    Ok((end, Streams { literals, phrases, tables, parity, other }))
}

struct Histogram([Bucket; 64]);

impl Histogram {
    fn new() -> Self {
        Self(std::array::from_fn(|log| Bucket { from: 1 << log, ..Bucket::default() }))
    }

    fn add(&mut self, value: u64, bytes: u64) {
        let bucket = &mut self.0[value.ilog2() as usize];
        bucket.count += 1;
        bucket.bytes += bytes;
    }

    fn buckets(&self) -> Vec<Bucket> {
        self.0.iter().copied().filter(|bucket| bucket.count > 0).collect()
    }
}

/// The sums over the phrases.
struct Tally {
    lengths: Histogram,
    distances: Histogram,
    runs: Histogram,
    beyond: [u64; 64],
    cell_bytes: u64,
    plot: Vec<Cell>,
    costs: Vec<Cost>,
}

/// A content's literals, and the archive bytes that they account for.
struct Cost {
    located: Located,
    literals: u64,
    stored_bytes: f64,
}

impl Tally {
    fn of(reading: &Reading, text_bytes: u64) -> Result<Self> {
        let cell = |at| Cell { position: at / PLOT_CELLS, source: at % PLOT_CELLS, bytes: 0 };
        let cost = |located| Cost { located, literals: 0, stored_bytes: 0.0 };
        let mut tally = Self {
            lengths: Histogram::new(),
            distances: Histogram::new(),
            runs: Histogram::new(),
            beyond: [0; 64],
            cell_bytes: text_bytes.div_ceil(PLOT_CELLS).max(1),
            plot: (0..PLOT_CELLS * PLOT_CELLS).map(cell).collect(),
            costs: reading.catalog.contents().map(cost).collect(),
        };
        let meter = reading.reporter.meter(Stage::Decoding, Some(text_bytes));
        let segments = reading.layout.segments.iter().take_while(|at| at.text.end <= text_bytes);
        let _expected = reading.blocks.expect(segments.clone().map(|at| at.phrases.range()));
        for at in segments {
            if let Some(segment) = SegmentDecoder::decode(&reading.blocks, at)? {
                let stored_bytes = at.phrases.bytes() + at.literals.map_or(0, |it| it.bytes());
                tally.add_segment(&segment, stored_bytes);
            }
            meter.advance(at.text.end - at.text.start)?;
        }
        Ok(tally)
    }

    fn add_segment(&mut self, segment: &Segment, stored_bytes: u64) {
        let price = stored_bytes as f64 / segment.literal_bytes().max(1) as f64;
        // With no literals to bear it, the cost is that of all the files that are copied.
        if segment.literal_bytes() == 0 {
            let price = price / (segment.text.end - segment.text.start) as f64;
            self.charge(segment.text.clone(), |cost, bytes| {
                cost.stored_bytes += bytes as f64 * price
            });
        }
        let mut run_start = segment.text.start;
        for (position, phrase) in segment.copies() {
            self.add_run(run_start..position, price);
            run_start = position + u64::from(phrase.length);
            self.add_copy(position..run_start, phrase.distance);
        }
        self.add_run(run_start..segment.text.end, price);
    }

    fn add_copy(&mut self, Range { start: mut at, end }: Range<u64>, distance: u64) {
        let length = end - at;
        self.lengths.add(length, length);
        self.distances.add(distance, length);
        if let Some(log) = (distance - 1).checked_ilog2() {
            self.beyond[log as usize] += length;
        }
        // Each step ends where the copy or its source leaves a cell.
        let side = self.cell_bytes;
        while at < end {
            let source = at - distance;
            let step = (side - (at % side).max(source % side)).min(end - at);
            self.plot[(at / side * PLOT_CELLS + source / side) as usize].bytes += step;
            at += step;
        }
    }

    /// `price` is the archive bytes that a literal of this run's segment takes.
    fn add_run(&mut self, run: Range<u64>, price: f64) {
        if run.is_empty() {
            return;
        }
        self.runs.add(run.end - run.start, run.end - run.start);
        self.charge(run, |cost, bytes| {
            cost.literals += bytes;
            cost.stored_bytes += bytes as f64 * price;
        });
    }

    /// Gives `each` the cost of each content in `text`, with how many of its bytes lie there.
    fn charge(&mut self, text: Range<u64>, each: impl Fn(&mut Cost, u64)) {
        let first = self.costs.partition_point(|cost| cost.located.text().end <= text.start);
        for cost in self.costs[first..].iter_mut().take_while(|it| it.located.position < text.end) {
            let own = cost.located.text();
            each(cost, own.end.min(text.end) - own.start.max(text.start));
        }
    }

    /// The share of each of `files`, and the bytes of those that equal an earlier one and so cost
    /// nothing.
    fn by_file(&self, files: &[&Entry], catalog: &Catalog) -> (Vec<Share>, u64) {
        // A part that is a file too, as a pack is of its index, counts under that file.
        let named: HashSet<_> = files.iter().filter_map(|entry| entry.content()).collect();
        let mut charged = HashSet::new();
        let mut duplicate_bytes = 0u64;
        let share = |entry: &Entry| {
            let path = name::owned(&entry.path);
            let mut share =
                Share { path, files: 1, input_bytes: catalog.size(entry), ..Share::default() };
            let mut stored_bytes = 0.0;
            let mut uncharged = Vec::from_iter(entry.content().filter(|&it| charged.insert(it)));
            if uncharged.is_empty() {
                duplicate_bytes = duplicate_bytes.saturating_add(catalog.data_bytes(entry));
            }
            while let Some(number) = uncharged.pop() {
                if let Ok(index) = self.costs.binary_search_by_key(&number, |it| it.located.number)
                {
                    share.new_bytes += self.costs[index].literals;
                    stored_bytes += self.costs[index].stored_bytes;
                }
                let parts = catalog.parts(number).iter().flatten();
                uncharged
                    .extend(parts.filter(|&&part| !named.contains(&part) && charged.insert(part)));
            }
            share.stored_bytes = stored_bytes.round() as u64;
            share
        };
        (files.iter().copied().map(share).collect(), duplicate_bytes)
    }
}
