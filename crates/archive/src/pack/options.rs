//! How to pack.

use std::ops::RangeInclusive;
use std::time::{SystemTime, UNIX_EPOCH};

use refrain_format::entry::Time;

use crate::{Error, Result, WalkOptions};

/// Which parser finds the repeats. Archives are read the same way whichever it was.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parser {
    /// One pass in fixed memory.
    #[default]
    Sampled,
    /// The parser of "Approximating LZ77 in Small Space": many passes, and a bound on its phrases.
    Paper,
}

/// What codes the streams after the parse.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Entropy {
    /// Nothing: they are stored plain.
    None,
    /// zstd.
    Zstd,
    /// PPMd, which is smaller on text and much slower, to read as well.
    Ppmd,
}

/// How to pack. Each setting has a default that suits a source tree.
#[derive(Clone, Debug)]
#[must_use]
pub struct PackOptions {
    pub(crate) level: u8,
    pub(crate) entropy: Option<Entropy>,
    pub(crate) parser: Parser,
    pub(crate) epsilon: Option<f64>,
    pub(crate) threads: Option<usize>,
    pub(crate) memory: Option<u64>,
    pub(crate) parity_percent: Option<f64>,
    pub(crate) force: bool,
    pub(crate) walk: WalkOptions,
    pub(crate) replace_all: bool,
    pub(crate) mtime: Option<Time>,
    pub(crate) clamp_mtime: bool,
    pub(crate) owners: bool,
    pub(crate) xattrs: bool,
}

impl Default for PackOptions {
    fn default() -> Self {
        Self {
            level: Self::DEFAULT_LEVEL,
            entropy: None,
            parser: Parser::Sampled,
            epsilon: None,
            threads: None,
            memory: None,
            parity_percent: None,
            force: false,
            walk: WalkOptions::default(),
            replace_all: false,
            mtime: None,
            clamp_mtime: false,
            owners: true,
            xattrs: false,
        }
    }
}

impl PackOptions {
    /// The levels, from the fastest to the smallest.
    pub const LEVELS: RangeInclusive<u8> = 1..=9;
    /// The level unless another is set.
    pub const DEFAULT_LEVEL: u8 = 5;
    /// The least [`memory`](Self::memory).
    pub const LEAST_MEMORY: u64 = 8 << 20;

    /// One of the [`LEVELS`](Self::LEVELS).
    pub fn level(self, level: u8) -> Self {
        Self { level, ..self }
    }

    /// The entropy stage, in place of the level's: PPMd at level 9 and zstd below it.
    pub fn entropy(self, entropy: Entropy) -> Self {
        Self { entropy: Some(entropy), ..self }
    }

    /// The parser.
    pub fn parser(self, parser: Parser) -> Self {
        Self { parser, ..self }
    }

    /// Chooses the paper's parser, with this ε in (0, 1].
    pub fn epsilon(self, epsilon: f64) -> Self {
        Self { parser: Parser::Paper, epsilon: Some(epsilon), ..self }
    }

    /// How many cores to keep busy; by default all. The archive does not depend on it.
    pub fn threads(self, threads: usize) -> Self {
        Self { threads: Some(threads), ..self }
    }

    /// Bytes for the tables and caches. It also sizes the blocks, of which each thread holds one.
    pub fn memory(self, bytes: u64) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Adds this share of parity, from 0 to 100. An append keeps the archive's share unless it is set.
    pub fn parity_percent(self, percent: f64) -> Self {
        Self { parity_percent: Some(percent), ..self }
    }

    /// Allows replacing an existing archive, and passing the work limit of the paper's parser.
    pub fn force(self, force: bool) -> Self {
        Self { force, ..self }
    }

    /// Sets all that is left out of the trees at once. Only its globs bear on a tar.
    pub fn walk(self, walk: WalkOptions) -> Self {
        Self { walk, ..self }
    }

    /// Adds a glob, as [`WalkOptions::exclude`] does.
    pub fn exclude(self, glob: impl Into<String>) -> Self {
        Self { walk: self.walk.exclude(glob), ..self }
    }

    /// See [`WalkOptions::gitignore`].
    pub fn gitignore(self, gitignore: bool) -> Self {
        Self { walk: self.walk.gitignore(gitignore), ..self }
    }

    /// Makes an appended snapshot hold its inputs and nothing else.
    pub fn replace_all(self, replace_all: bool) -> Self {
        Self { replace_all, ..self }
    }

    /// Stores this time for every entry.
    pub fn mtime(self, mtime: SystemTime) -> Self {
        let nanoseconds = match mtime.duration_since(UNIX_EPOCH) {
            Ok(after) => after.as_nanos() as i128,
            Err(before) => -(before.duration().as_nanos() as i128),
        };
        Self { mtime: Some(Time::from_nanoseconds(nanoseconds)), ..self }
    }

    /// Makes [`mtime`](Self::mtime) an upper limit: earlier times are stored as they are.
    pub fn clamp_mtime(self, clamp_mtime: bool) -> Self {
        Self { clamp_mtime, ..self }
    }

    /// Whether owners are stored, as they are by default.
    pub fn owners(self, owners: bool) -> Self {
        Self { owners, ..self }
    }

    /// Whether extended attributes, and so ACLs, are stored.
    pub fn xattrs(self, xattrs: bool) -> Self {
        Self { xattrs, ..self }
    }

    /// The time to store for something that was modified at `own`.
    pub(crate) fn stored_time(&self, own: Time) -> Time {
        self.mtime.map_or(own, |given| if self.clamp_mtime { given.min(own) } else { given })
    }

    pub(crate) fn check(&self) -> Result<()> {
        let problem = if !Self::LEVELS.contains(&self.level) {
            "the level must be from 1 to 9"
        } else if self.memory.is_some_and(|memory| memory < Self::LEAST_MEMORY) {
            "the memory must be at least 8 MiB"
        } else if self.epsilon.is_some_and(|epsilon| !(epsilon > 0.0 && epsilon <= 1.0)) {
            "epsilon must be above 0 and at most 1"
        } else if self.parity_percent.is_some_and(|percent| !(0.0..=100.0).contains(&percent)) {
            "parity must be from 0% to 100%"
        } else if self.clamp_mtime && self.mtime.is_none() {
            "there is no time to clamp to"
        } else {
            return Ok(());
        };
        Err(Error::Usage(problem.into()))
    }
}
