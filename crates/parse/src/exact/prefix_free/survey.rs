//! The first pass: it counts the blocks and the distinct ones, and so the memory that they need.

use std::collections::HashSet;
use std::hash::{BuildHasher, RandomState};

use super::block::{for_each_block, stretch};
use super::triggers::Triggers;
use crate::Repeat;
use crate::exact::TextError;
use crate::exact::options::{NARROW_LIMIT, entry_bytes};
use crate::paper::work::Work;

/// For each block: its number, its rank, its place in the k-d tree, and a share of a stored start.
const BLOCK_BYTES: u64 = 13;
/// For each distinct block: its record, its three ranks, and the sorter's buckets.
const DISTINCT_BYTES: u64 = 80;
/// For each distinct block in the survey's own table, at the moment that it grows.
const SURVEY_BYTES: u64 = 32;
/// The survey may take this much whatever the limit, so that a refusal can give a close amount.
const LEAST_SURVEY_MEMORY: u64 = 4 << 20;
/// It gives up once the text so far needs this many times the limit, and at least so much. Going on
/// would only make the amount in the refusal closer.
const HOPELESS_TIMES: u64 = 8;
const LEAST_HOPELESS: u64 = 1 << 30;
/// For each byte of a thread's stretch: the byte, its fingerprint, and the cuts of two batches.
const STRETCH_BYTES: u64 = 20;
/// For each phrase while the tables are held, and at the moment when it has become a repeat too.
const PACKED_PHRASE_BYTES: u64 = 8;
const UNPACKED_PHRASE_BYTES: u64 = PACKED_PHRASE_BYTES + size_of::<Repeat>() as u64;
/// Random bytes have a phrase for every two of the first so many, and for nearly every three after
/// that. Other new text has fewer.
const DENSE_START: u64 = 8 << 20;

/// With shorter blocks, their records would outweigh their bytes.
const LEAST_RADIUS: usize = 16;

/// The sizes of a text's prefix-free parse for one radius.
#[derive(Clone, Debug, Default)]
pub struct Survey {
    pub radius: usize,
    pub blocks: u64,
    pub distinct: u64,
    /// The bytes that the first occurrences of blocks cover.
    pub kernel: u64,
    /// Those of them that no repeated block covers too.
    new: u64,
    size: u64,
    threads: u64,
}

impl Survey {
    /// The radius to try first. The blocks take memory as n/r and the kernel as r, so it grows as √n.
    pub fn first_radius(size: u64) -> usize {
        (size.isqrt() as usize / 400).max(LEAST_RADIUS)
    }

    /// Surveys the text, or gives up once it is far too much for `memory`.
    pub fn new(work: &Work, radius: usize, memory: u64) -> Result<Option<Self>, TextError> {
        let triggers = Triggers::new(radius);
        let most_distinct = memory.max(LEAST_SURVEY_MEMORY) / SURVEY_BYTES;
        let hopeless = memory.saturating_mul(HOPELESS_TIMES).max(LEAST_HOPELESS);
        let mut survey = Self::empty(work, radius);
        let (mut seen, hasher) = (HashSet::new(), RandomState::new());
        let (mut kernel_end, mut repeated_end) = (0, 0);
        let is_whole = for_each_block(work, &triggers, |start, block| {
            let end = start + block.length;
            survey.blocks += 1;
            seen.try_reserve(1)?;
            if seen.insert(hasher.hash_one((block.length, block.head, block.tail.last()))) {
                let left_out = block.length.saturating_sub(2 * block.head.len() as u64);
                let own_end = end.saturating_sub(triggers.length() as u64);
                survey.distinct += 1;
                survey.kernel += end - kernel_end.max(start) - left_out;
                survey.new += own_end.saturating_sub(repeated_end.max(start) + left_out);
                kernel_end = end;
            } else {
                repeated_end = end;
            }
            Ok(survey.distinct <= most_distinct && survey.dictionary_memory() <= hopeless)
        })?;
        Ok(is_whole.then_some(survey))
    }

    /// What a survey would find if nothing repeated, with blocks as short as they can be.
    pub fn of_all_new(work: &Work, radius: usize) -> Self {
        let blocks = work.size / radius as u64 + 1;
        Self {
            blocks,
            distinct: blocks,
            kernel: work.size,
            new: work.size,
            ..Self::empty(work, radius)
        }
    }

    fn empty(work: &Work, radius: usize) -> Self {
        Self { radius, size: work.size, threads: work.threads as u64, ..Self::default() }
    }

    /// The bytes of memory that the parse needs, with an allowance for its phrases.
    pub fn memory(&self) -> u64 {
        let phrases = self.new * 3 / 8 + self.new.min(DENSE_START) / 6 + 2 * self.distinct;
        // Blocks are numbered in 32 bits.
        match self.blocks {
            ..=NARROW_LIMIT => self.memory_for(phrases),
            _ => u64::MAX,
        }
    }

    /// The bytes of memory that the parse needs if it has this many `phrases`.
    pub fn memory_for(&self, phrases: u64) -> u64 {
        let tables = self.tables_memory() + phrases * PACKED_PHRASE_BYTES;
        tables.max(phrases * UNPACKED_PHRASE_BYTES)
    }

    /// How many phrases there is `memory` for.
    pub fn most_phrases(&self, memory: u64) -> u64 {
        let beside_tables = memory.saturating_sub(self.tables_memory()) / PACKED_PHRASE_BYTES;
        beside_tables.min(memory / UNPACKED_PHRASE_BYTES)
    }

    fn tables_memory(&self) -> u64 {
        let buffers = self.threads * STRETCH_BYTES * stretch(self.radius);
        buffers + self.blocks * BLOCK_BYTES + self.dictionary_memory()
    }

    /// The kernel, its suffix array with the minima of that, and the distinct blocks.
    fn dictionary_memory(&self) -> u64 {
        let suffixes = self.kernel * entry_bytes(self.kernel);
        self.kernel + suffixes + suffixes / 15 + self.distinct * DISTINCT_BYTES
    }

    /// Whether the parse would be quicker than by the suffix array of the whole text. New bytes
    /// take the longest, since most phrases lie in them.
    pub fn is_quicker(&self) -> bool {
        self.kernel + 4 * self.new <= self.size / 4 * 3
    }

    /// Another radius to try. Blocks take memory as 1/r and, at best, the kernel as r, so the sum
    /// is least where the two are equal.
    pub fn radius_that_may_fit(&self, memory: u64) -> Option<usize> {
        let falling = (self.blocks * BLOCK_BYTES) as f64;
        let rising = ((self.kernel - self.new) * (1 + entry_bytes(self.kernel))).max(1) as f64;
        let fixed = self.memory() as f64 - falling - rising;
        let factor = (falling / rising).sqrt().clamp(0.25, 8.0);
        let radius = ((self.radius as f64 * factor) as usize).max(LEAST_RADIUS);
        let may_fit = fixed / 2.0 + falling / factor + rising * factor <= memory as f64;
        (may_fit && radius.abs_diff(self.radius) > self.radius / 4).then_some(radius)
    }
}
