//! Statistics of an archive's phrases. They come from the tables and phrase streams alone.

use std::collections::BTreeMap;
use std::path::PathBuf;

use refrain_core::text::write::{Entropy, Parser};
use refrain_core::unwrapping::Unwrapping;
use refrain_format::index;

use crate::name;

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
    /// Their bytes that no copy covers. Equal files count once, under the first name stored,
    /// and so do equal members of the files that were unwrapped.
    pub new_bytes: u64,
    /// About how much of the archive those take: their share of their segments' blocks.
    pub stored_bytes: u64,
}

impl Share {
    pub(super) fn add(&mut self, other: &Self) {
        self.files += other.files;
        self.input_bytes = self.input_bytes.saturating_add(other.input_bytes);
        self.new_bytes += other.new_bytes;
        self.stored_bytes += other.stored_bytes;
    }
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
    /// The length of the text: each distinct content, of this snapshot and earlier ones, once. An
    /// unwrapped file counts as what is in it.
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
    /// What that snapshot and the earlier ones unwrapped.
    pub unwrapping: Unwrapping,
    /// Every regular file, the one with the most new bytes first.
    pub by_file: Vec<Share>,
    pub(super) beyond: BTreeMap<u32, u64>,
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

    /// The bytes of the archive that no file's share has: tables, indexes and parity, and the data
    /// of any snapshots that the shares leave out.
    pub fn unshared_bytes(&self) -> u64 {
        self.by_file
            .iter()
            .fold(self.archive_bytes, |left, it| left.saturating_sub(it.stored_bytes))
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
            share.add(file);
        }
        largest_first(folders.into_values().collect())
    }
}

pub(super) fn largest_first(mut shares: Vec<Share>) -> Vec<Share> {
    shares.sort_by_key(|share| std::cmp::Reverse(share.new_bytes));
    shares
}

impl From<index::Settings> for Settings {
    fn from(stored: index::Settings) -> Self {
        Self {
            parser: [Parser::Sampled, Parser::Paper].get(usize::from(stored.parser)).copied(),
            epsilon: Some(stored.epsilon).filter(|&epsilon| epsilon > 0.0 && epsilon <= 1.0),
            passes: stored.passes,
            level: stored.level,
            entropy: [Entropy::None, Entropy::Zstd, Entropy::Ppmd, Entropy::Bwt]
                .get(usize::from(stored.codec))
                .copied(),
            memory: stored.memory,
            parity_percent: f64::from(stored.parity) / 100.0,
        }
    }
}
