//! Parsing one file by itself, to look at its phrases or to compare the parsers.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use refrain_core::storage::in_buffers;
use refrain_core::text::write::sample_text;
use refrain_core::work::{Reporter, Stage};
use refrain_parse::{Repeat, Text, exact, paper};

use super::error::{Context, Error, Result};
use super::observer::Observer;
use crate::fs::spool;
use crate::fs::storage::resources;
use crate::name;
use crate::sys::{self, FileExt};

/// Which parser to run.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Algorithm {
    /// The paper's parser, down to single bytes.
    #[default]
    Paper,
    /// The archiver's default parser, taking the shortest copies that it can find.
    Sampled,
    /// The true LZ77 parse, by the quicker [`ExactMethod`] of those that fit in memory.
    Exact,
}

/// A way to compute the true LZ77 parse. Both give the same lengths, though not the same sources.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExactMethod {
    /// From the suffix array of the whole file, in 13 bytes of memory or more a byte.
    SuffixArray,
    /// From a prefix-free parse, in memory that depends on how much of the file is new.
    PrefixFree,
}

/// How to parse. `epsilon`, `extend` and `force` bear on the paper's parser only.
#[derive(Clone, Debug)]
#[must_use]
pub struct ParseOptions {
    algorithm: Algorithm,
    paper: paper::Options,
    exact: exact::Options,
    memory: Option<u64>,
}

impl ParseOptions {
    /// The defaults for `algorithm`.
    pub fn new(algorithm: Algorithm) -> Self {
        let threads = resources(None).threads;
        Self {
            algorithm,
            paper: paper::Options::default().threads(threads),
            exact: exact::Options::default().threads(threads),
            memory: None,
        }
    }

    /// ε, in (0, 1]. Without it, each length is half the one before.
    pub fn epsilon(self, epsilon: f64) -> Self {
        Self { paper: self.paper.epsilon(Some(epsilon)), ..self }
    }

    /// Whether the phrases are extended afterwards, as they are by default.
    pub fn extend(self, extend: bool) -> Self {
        Self { paper: self.paper.extend(extend), ..self }
    }

    /// Allows more passes than the limit on work does.
    pub fn force(self, force: bool) -> Self {
        Self { paper: self.paper.force(force), ..self }
    }

    /// How many cores to keep busy; by default all.
    pub fn threads(self, threads: usize) -> Self {
        let threads = resources(Some(threads)).threads;
        Self { paper: self.paper.threads(threads), exact: self.exact.threads(threads), ..self }
    }

    /// Allows the exact parser only this method.
    pub fn exact_method(self, method: ExactMethod) -> Self {
        let method = match method {
            ExactMethod::SuffixArray => exact::Method::SuffixArray,
            ExactMethod::PrefixFree => exact::Method::PrefixFree,
        };
        Self { exact: self.exact.method(method), ..self }
    }

    /// Bytes for tables and buffers. The exact parser refuses a file that needs more.
    pub fn memory(self, bytes: u64) -> Self {
        Self { paper: self.paper.memory(bytes), memory: Some(bytes), ..self }
    }
}

/// One phrase of a parse.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Phrase {
    /// One byte, as it is.
    Byte(u8),
    /// Bytes that also occur earlier.
    Copy {
        /// Where that occurrence starts, counted from 0.
        source: u64,
        /// How many bytes.
        length: u64,
    },
}

/// A parse, and what it cost.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parsed {
    /// All the phrases, single bytes included.
    pub phrases: u64,
    /// The phrases that are copies.
    pub copies: u64,
    /// The passes made over the file.
    pub passes: u64,
    /// The positions that those passes covered, in all.
    pub bytes_scanned: u64,
    /// n^ε rounded, for the paper's parser.
    pub q: Option<u64>,
    /// The most fingerprints that the paper's parser held at once.
    pub most_fingerprints: Option<u64>,
    /// The method that the exact parser used.
    pub method: Option<ExactMethod>,
    /// The bytes of memory that the exact parser allowed for.
    pub memory: Option<u64>,
    repeats: Vec<Repeat>,
}

/// A file, open to be parsed.
#[derive(Debug)]
pub struct Subject(FileText);

#[derive(Debug)]
struct FileText {
    file: File,
    size: u64,
    path: PathBuf,
}

impl Text for FileText {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, position: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.file.read_exact_at(buffer, position)
    }
}

impl Subject {
    /// Opens the file at `path`. One that cannot seek, such as a pipe, is spooled first.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        Self::from_file(File::open(path).cannot("open", path)?, path)
    }

    /// The same for an open file, such as standard input. Messages call it `label`.
    pub fn from_file(mut file: File, label: impl AsRef<Path>) -> Result<Self> {
        let path = label.as_ref();
        if sys::stat(&file).cannot("open", path)?.kind != sys::FileType::RegularFile {
            file = spool(&mut file, path, &Reporter::new(&()).meter(Stage::Receiving, None))?;
        }
        Ok(Self(FileText {
            size: file.metadata().cannot("open", path)?.len(),
            file,
            path: path.into(),
        }))
    }

    /// The file's length, n.
    pub fn size(&self) -> u64 {
        self.0.size
    }

    /// The memory in which [`Algorithm::Exact`] can parse any file of this size. One that repeats
    /// needs less.
    pub fn exact_memory(&self) -> u64 {
        exact::memory_needed(self.size())
    }

    /// Parses the file.
    pub fn parse(&self, options: &ParseOptions, observer: &dyn Observer) -> Result<Parsed> {
        let reporter = Reporter::new(&observer);
        let one_pass = Parsed { passes: 1, bytes_scanned: self.size(), ..Parsed::default() };
        let parsed = match options.algorithm {
            Algorithm::Paper => {
                let parse = paper::parse(&self.0, &options.paper, reporter.passes());
                let paper::Parse { repeats, q, passes, bytes_scanned, most_fingerprints, .. } =
                    parse.map_err(|error| Error::paper(error, &self.0.path))?;
                Parsed {
                    repeats,
                    passes,
                    bytes_scanned,
                    q: Some(q),
                    most_fingerprints: Some(most_fingerprints),
                    ..one_pass
                }
            }
            Algorithm::Sampled => Parsed {
                repeats: sample_text(
                    &self.0,
                    name::as_bytes(&self.0.path),
                    options.memory,
                    &reporter,
                )?,
                ..one_pass
            },
            Algorithm::Exact => self.parse_exactly(options, &reporter)?,
        };
        let copies = parsed.repeats.len() as u64;
        let copied: u64 = parsed.repeats.iter().map(|repeat| repeat.length).sum();
        Ok(Parsed { phrases: self.size() - copied + copies, copies, ..parsed })
    }

    fn parse_exactly(&self, options: &ParseOptions, reporter: &Reporter) -> Result<Parsed> {
        use exact::TextError;
        let available = sys::available_memory().min(options.memory.unwrap_or(u64::MAX));
        let options = options.exact.clone().memory(available);
        let exact::Parse { repeats, method, memory, passes, .. } =
            exact::parse_text(&self.0, &options, reporter.passes()).map_err(
                |error| match error {
                    TextError::NotEnough { needed } => {
                        let what = "memory (bytes) for the exact parse";
                        Error::NotEnough { what, needed, available }
                    }
                    TextError::Pass(error) => Error::paper(error, &self.0.path),
                    TextError::InMemory(exact::Error::NotBuilt) => {
                        Error::NotBuilt { feature: "exact-parser" }
                    }
                    other => Error::Failed(other.to_string()),
                },
            )?;
        let method = match method {
            exact::Method::SuffixArray => ExactMethod::SuffixArray,
            _ => ExactMethod::PrefixFree,
        };
        Ok(Parsed {
            repeats,
            passes,
            bytes_scanned: passes * self.size(),
            method: Some(method),
            memory: Some(memory),
            ..Parsed::default()
        })
    }

    /// Gives `each` the phrases of a parse of this file, in order. Its error is [`Error::Output`].
    pub fn for_each_phrase(
        &self,
        parsed: &Parsed,
        mut each: impl FnMut(Phrase) -> io::Result<()>,
    ) -> Result<()> {
        let mut position = 0;
        let mut buffer = Vec::new();
        for repeat in parsed.repeats.iter().map(Some).chain([None]) {
            let end = repeat.map_or(self.size(), |repeat| repeat.position);
            for (start, length) in in_buffers(position..end) {
                buffer.resize(length, 0);
                self.0.read_at(start, &mut buffer).cannot("read", &self.0.path)?;
                buffer
                    .iter()
                    .try_for_each(|&byte| each(Phrase::Byte(byte)))
                    .map_err(Error::Output)?;
            }
            if let Some(&Repeat { source, length, .. }) = repeat {
                each(Phrase::Copy { source, length }).map_err(Error::Output)?;
                position = end + length;
            }
        }
        Ok(())
    }
}
