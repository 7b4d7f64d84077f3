//! Statistics of an archive's phrases. They come from the tables and phrase streams alone.

use std::collections::{BTreeMap, HashSet};
use std::path::PathBuf;

use refrain_format::block::Kind as BlockKind;
use refrain_format::entry::Kind;
use refrain_format::index;
use refrain_format::phrases::Segment;

use crate::observer::{Meter, Stage};
use crate::read::catalog::Located;
use crate::{Archive, Entropy, Observer, Parser, Result, name};

/// The cells along each side of the plot of source against position.
pub const PLOT_CELLS: u64 = 160;

/// The phrases whose length or distance lies in one power of two.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Bucket {
    /// The least length or distance. The greatest is just under twice this.
    pub from: u64,
    /// How many phrases.
    pub count: u64,
    /// The bytes that they cover.
    pub bytes: u64,
}

/// The archive's bytes, by what they hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Streams {
    /// The coded literals.
    pub literals: u64,
    /// The coded lengths and distances.
    pub phrases: u64,
    /// The file table, both copies.
    pub tables: u64,
    /// The parity trailer.
    pub parity: u64,
    /// The header, indexes and padding.
    pub other: u64,
}

/// How a snapshot was made. A field is absent if it names something from a later version.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Settings {
    /// The parser.
    pub parser: Option<Parser>,
    /// The paper's ε, if one was given.
    pub epsilon: Option<f64>,
    /// The passes that the parser made.
    pub passes: u64,
    /// The level.
    pub level: u8,
    /// The entropy stage.
    pub entropy: Option<Entropy>,
    /// The memory allowed for tables and caches.
    pub memory: u64,
    /// The share of parity.
    pub parity_percent: f64,
}

/// What a file or a folder brings to the archive.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Share {
    /// Its path; `.` for the files at the top.
    pub path: PathBuf,
    /// How many files.
    pub files: u64,
    /// The sum of their sizes.
    pub input_bytes: u64,
    /// Their bytes that no copy covers. Equal files count once, under the first name stored.
    pub new_bytes: u64,
    /// About how much of the archive those take: their share of their segments' blocks.
    pub stored_bytes: u64,
}

/// The copies that fall in one cell of the plot.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Cell {
    /// Which of [`PLOT_CELLS`] equal parts of the text they are in.
    pub position: u64,
    /// Which part their sources are in.
    pub source: u64,
    /// The bytes that they cover.
    pub bytes: u64,
}

/// The statistics of an archive up to the snapshot that is shown.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Statistics {
    /// That snapshot's number.
    pub snapshot: u64,
    /// How many the archive has.
    pub snapshots: u64,
    /// Regular files, with each name of a hard-linked one.
    pub files: u64,
    /// Directories.
    pub directories: u64,
    /// Symbolic links.
    pub symlinks: u64,
    /// Named pipes.
    pub fifos: u64,
    /// The sum of the files' sizes.
    pub input_bytes: u64,
    /// The bytes of the files that equal an earlier file, and so are not in the text.
    pub duplicate_bytes: u64,
    /// The length of the text: each distinct content, of this snapshot and earlier ones, once.
    pub text_bytes: u64,
    /// The length of the archive.
    pub archive_bytes: u64,
    /// The same, by stream.
    pub streams: Streams,
    /// Copy phrases.
    pub copies: u64,
    /// Runs of literals.
    pub literal_runs: u64,
    /// The bytes in those runs.
    pub literal_bytes: u64,
    /// Copies by length, in order, without the empty buckets.
    pub copies_by_length: Vec<Bucket>,
    /// Copies by distance, likewise.
    pub copies_by_distance: Vec<Bucket>,
    /// Runs of literals by length, likewise.
    pub runs_by_length: Vec<Bucket>,
    /// The cells of the plot that are not empty.
    pub plot: Vec<Cell>,
    /// How the snapshot was made, unless its index is lost.
    pub settings: Option<Settings>,
    /// Every regular file, the one with the most new bytes first.
    pub by_file: Vec<Share>,
    beyond: BTreeMap<u32, u64>,
}

impl Statistics {
    /// Copies and runs of literals together.
    pub fn phrases(&self) -> u64 {
        self.copies + self.literal_runs
    }

    /// The bytes that are copied from more than 2^`log` bytes back in the text.
    pub fn matched_beyond(&self, log: u32) -> u64 {
        self.beyond.range(log..).map(|(_, bytes)| bytes).sum()
    }

    /// The files' shares summed by folder, `depth` components deep, the largest first.
    pub fn by_folder(&self, depth: usize) -> Vec<Share> {
        let mut folders: BTreeMap<&[u8], Share> = BTreeMap::new();
        for file in &self.by_file {
            let folder =
                name::ancestors(name::as_bytes(&file.path)).take(depth).last().unwrap_or(b".");
            let share = folders
                .entry(folder)
                .or_insert_with(|| Share { path: name::owned(folder), ..Share::default() });
            share.files += 1;
            share.input_bytes = share.input_bytes.saturating_add(file.input_bytes);
            share.new_bytes += file.new_bytes;
            share.stored_bytes += file.stored_bytes;
        }
        largest_first(folders.into_values().collect())
    }
}

fn largest_first(mut shares: Vec<Share>) -> Vec<Share> {
    shares.sort_by_key(|share| std::cmp::Reverse(share.new_bytes));
    shares
}

struct Histogram([Bucket; 64]);

impl Histogram {
    fn new() -> Self {
        Self(std::array::from_fn(|log| Bucket { from: 1 << log, ..Bucket::default() }))
    }

    fn add(&mut self, value: u64, bytes: u64) {
        let bucket = &mut self.0[value.ilog2() as usize];
        (bucket.count, bucket.bytes) = (bucket.count + 1, bucket.bytes + bytes);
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
    plot: Vec<u64>,
    contents: Vec<Located>,
    /// For each content, its literals and the archive bytes that they account for.
    costs: Vec<(u64, f64)>,
}

impl Tally {
    fn add_segment(&mut self, segment: &Segment, stored_bytes: u64) {
        let price = stored_bytes as f64 / segment.literal_bytes().max(1) as f64;
        let mut run_start = segment.text.start;
        for (position, phrase) in segment.copies() {
            self.add_run(run_start..position, price);
            let length = u64::from(phrase.length);
            run_start = position + length;
            self.lengths.add(length, length);
            self.distances.add(phrase.distance, length);
            if let Some(log) = (phrase.distance - 1).checked_ilog2() {
                self.beyond[log as usize] += length;
            }
            let mut at = position;
            while at < run_start {
                let source = at - phrase.distance;
                let step = (self.cell_bytes - (at % self.cell_bytes).max(source % self.cell_bytes))
                    .min(run_start - at);
                self.plot
                    [(at / self.cell_bytes * PLOT_CELLS + source / self.cell_bytes) as usize] +=
                    step;
                at += step;
            }
        }
        self.add_run(run_start..segment.text.end, price);
    }

    fn add_run(&mut self, run: std::ops::Range<u64>, price: f64) {
        if run.is_empty() {
            return;
        }
        self.runs.add(run.end - run.start, run.end - run.start);
        let first = self.contents.partition_point(|located| located.text().end <= run.start);
        for (located, cost) in self.contents[first..]
            .iter()
            .zip(&mut self.costs[first..])
            .take_while(|(located, _)| located.position < run.end)
        {
            let bytes = located.text().end.min(run.end) - located.position.max(run.start);
            *cost = (cost.0 + bytes, cost.1 + bytes as f64 * price);
        }
    }
}

impl Archive {
    /// Works out the statistics. What damage hides is left out of them: ask
    /// [`check_known_damage`](Self::check_known_damage) afterwards.
    pub fn statistics(&self, observer: &dyn Observer) -> Result<Statistics> {
        let (catalog, view, text_bytes) = (self.catalog()?, self.view()?, self.text_end()?);
        let contents: Vec<_> = catalog.contents().collect();
        let mut tally = Tally {
            lengths: Histogram::new(),
            distances: Histogram::new(),
            runs: Histogram::new(),
            beyond: [0; 64],
            cell_bytes: text_bytes.div_ceil(PLOT_CELLS).max(1),
            plot: vec![0; (PLOT_CELLS * PLOT_CELLS) as usize],
            costs: vec![(0, 0.0); contents.len()],
            contents,
        };
        let meter = Meter::new(observer, Stage::Decoding, Some(text_bytes));
        for at in self.layout.segments.iter().take_while(|at| at.text.end <= text_bytes) {
            if let Some(segment) = self.source.phrases(at)? {
                tally.add_segment(
                    &segment,
                    at.phrases.bytes() + at.literals.map_or(0, |block| block.bytes()),
                );
            }
            meter.advance(at.text.end - at.text.start)?;
        }

        let mut files: Vec<_> =
            view.iter().filter(|entry| matches!(entry.kind, Kind::File(_))).collect();
        files.sort_by(|a, b| name::tree_order(&a.path, &b.path));
        let (mut charged, mut duplicate_bytes) = (HashSet::new(), 0u64);
        let by_file = files.into_iter().map(|entry| {
            let index = entry.content().and_then(|number| {
                tally.contents.binary_search_by_key(&number, |located| located.number).ok()
            });
            let cost = index.filter(|&index| charged.insert(index)).map(|index| tally.costs[index]);
            duplicate_bytes =
                duplicate_bytes.saturating_add(cost.map_or(catalog.data_bytes(entry), |_| 0));
            let (new_bytes, stored_bytes) = cost.unwrap_or_default();
            Share {
                path: name::owned(&entry.path),
                files: 1,
                input_bytes: catalog.size(entry),
                new_bytes,
                stored_bytes: stored_bytes.round() as u64,
            }
        });
        let by_file = largest_first(by_file.collect());
        let count = |is_counted: fn(&Kind) -> bool| {
            view.iter().filter(|entry| is_counted(&entry.kind)).count() as u64
        };
        let (snapshot, (archive_bytes, streams)) = (self.snapshot()?, self.streams()?);
        let cells = (0..).zip(&tally.plot).filter(|(_, bytes)| **bytes > 0);
        Ok(Statistics {
            snapshot,
            snapshots: self.snapshot_count()?,
            files: by_file.len() as u64,
            directories: count(|kind| *kind == Kind::Directory),
            symlinks: count(|kind| matches!(kind, Kind::Symlink(_))),
            fifos: count(|kind| *kind == Kind::Fifo),
            input_bytes: catalog.total_size(&view),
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
            plot: cells
                .map(|(cell, &bytes)| Cell {
                    position: cell / PLOT_CELLS,
                    source: cell % PLOT_CELLS,
                    bytes,
                })
                .collect(),
            settings: self.layout.snapshot(snapshot).map(|at| at.index.settings.into()),
            by_file,
            beyond: (0..).zip(tally.beyond).collect(),
        })
    }

    /// The archive's length as of the snapshot that is shown, whole and by stream.
    fn streams(&self) -> Result<(u64, Streams)> {
        let (snapshot, layout) = (self.snapshot()?, &self.layout);
        let is_newest = snapshot == self.snapshot_count()? && !self.has_unfinished_append();
        let end = layout
            .snapshot(snapshot)
            .filter(|_| !is_newest)
            .map_or(self.source.len, |at| at.bytes.end);
        let sum = |kind| {
            layout
                .blocks_of(kind)
                .filter(|block| block.end() <= end)
                .map(|block| block.bytes())
                .sum::<u64>()
        };
        let (literals, phrases) = (sum(BlockKind::LITERALS), sum(BlockKind::PHRASES));
        let tables = sum(BlockKind::TABLE) + sum(BlockKind::SPARE_TABLE);
        let parity = layout.parity.map_or(0, |map| end.saturating_sub(map.body));
        Ok((
            end,
            Streams {
                literals,
                phrases,
                tables,
                parity,
                other: end.saturating_sub(literals + phrases + tables + parity),
            },
        ))
    }
}

impl From<index::Settings> for Settings {
    fn from(stored: index::Settings) -> Self {
        Self {
            parser: [Parser::Sampled, Parser::Paper].get(usize::from(stored.parser)).copied(),
            epsilon: Some(stored.epsilon).filter(|&epsilon| epsilon > 0.0 && epsilon <= 1.0),
            passes: stored.passes,
            level: stored.level,
            entropy: [Entropy::None, Entropy::Zstd, Entropy::Ppmd]
                .get(usize::from(stored.codec))
                .copied(),
            memory: stored.memory,
            parity_percent: f64::from(stored.parity) / 100.0,
        }
    }
}
