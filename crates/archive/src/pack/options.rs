//! How to pack.

use std::ops::RangeInclusive;
use std::time::{SystemTime, UNIX_EPOCH};

use refrain_format::entry::Time;

use crate::{Error, Result};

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
    pub(crate) excludes: Vec<String>,
    pub(crate) gitignore: bool,
    pub(crate) mtime: Option<Time>,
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
            excludes: Vec::new(),
            gitignore: false,
            mtime: None,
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

    /// Leaves out what `glob` matches at any depth, or from the top if it starts with `/` or `./`.
    /// With a `/` at its end it matches only folders.
    pub fn exclude(mut self, glob: impl Into<String>) -> Self {
        self.excludes.push(glob.into());
        self
    }

    /// Leaves out what `.gitignore` files and `.git/info/exclude` name.
    pub fn gitignore(self, gitignore: bool) -> Self {
        Self { gitignore, ..self }
    }

    /// Stores this time for every entry.
    pub fn mtime(self, mtime: SystemTime) -> Self {
        let nanoseconds = match mtime.duration_since(UNIX_EPOCH) {
            Ok(after) => after.as_nanos() as i128,
            Err(before) => -(before.duration().as_nanos() as i128),
        };
        Self { mtime: Some(Time::from_nanoseconds(nanoseconds)), ..self }
    }

    /// Whether owners are stored, as they are by default.
    pub fn owners(self, owners: bool) -> Self {
        Self { owners, ..self }
    }

    /// Whether extended attributes, and so ACLs, are stored.
    pub fn xattrs(self, xattrs: bool) -> Self {
        Self { xattrs, ..self }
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
        } else {
            return Ok(());
        };
        Err(Error::Usage(problem.into()))
    }
}
