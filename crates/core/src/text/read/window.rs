//! The part of the decoded text that later copies can still ask for.
//!
//! The latest chunks are kept whole. Older text is divided into *granules*. A pass over the phrases
//! marks beforehand those that some distant copy reads, and only those are kept, each until its
//! last such copy.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, PoisonError, RwLock};

use super::retained::RetainedText;
use crate::storage::Resources;
use crate::{Failure, Result};

/// The text is delivered in chunks of this size.
pub const CHUNK: usize = 1 << 20;
/// The most granules. They are made as small as this allows, but no smaller than a typical distant
/// copy.
const MOST_MARKS: u64 = 32 << 20;
const SMALLEST_GRANULE: u64 = 128;

/// One bit for each granule of the text.
pub struct SourceMarks {
    granule_log: u32,
    words: Vec<u64>,
    /// For each of `words`, the position in the text after which none of its granules is read.
    needed_until: Vec<u64>,
}

impl SourceMarks {
    pub fn new(text_bytes: u64) -> Self {
        let granule = text_bytes.div_ceil(MOST_MARKS).max(SMALLEST_GRANULE).next_power_of_two();
        let words = text_bytes.div_ceil(granule).div_ceil(64) as usize;
        Self { granule_log: granule.ilog2(), words: vec![0; words], needed_until: vec![0; words] }
    }

    /// Marks the source of a copy.
    pub fn mark(&mut self, range: Range<u64>, distance: u64) {
        let [first, last] = [range.start, range.end - 1].map(|at| at >> self.granule_log);
        for word in first / 64..=last / 64 {
            let from_first = u64::MAX << first.saturating_sub(word * 64);
            let to_last = u64::MAX >> (63 - (last - word * 64).min(63));
            self.words[word as usize] |= from_first & to_last;
            let until = &mut self.needed_until[word as usize];
            *until = (*until).max(range.end.min(((word + 1) * 64) << self.granule_log) + distance);
        }
    }

    /// The word and the bit of the granule that holds `position`.
    fn bit_of(&self, position: u64) -> (usize, u32) {
        let granule = position >> self.granule_log;
        ((granule / 64) as usize, (granule % 64) as u32)
    }
}

/// The text up to the end of some chunk. A clone goes on giving that text to later chunks while the
/// original moves on.
#[derive(Clone)]
pub struct Window {
    recent: VecDeque<Arc<Vec<u8>>>,
    recent_start: u64,
    most_recent: usize,
    older: Arc<Older>,
}

struct Older {
    marks: SourceMarks,
    /// How many marks come before each word.
    ranks: Vec<u32>,
    retained: RwLock<RetainedText>,
}

impl Window {
    /// The longest distance at which a copy needs no marks: all of a text that fits in `memory`,
    /// and otherwise half of that.
    pub fn reach(memory: u64, text_bytes: u64) -> u64 {
        let bytes = if text_bytes <= memory { text_bytes } else { memory / 2 };
        bytes.max(1).next_multiple_of(CHUNK as u64)
    }

    pub fn new(memory: u64, reach: u64, marks: SourceMarks, resources: Resources) -> Self {
        let mut ranks = Vec::with_capacity(marks.words.len());
        let mut count = 0;
        for word in &marks.words {
            ranks.push(count);
            count += word.count_ones();
        }
        // Encrypting what spills would hold up every chunk after it, so secret work keeps more in
        // memory.
        let retained_memory = if resources.is_secret { memory } else { memory / 4 };
        let retained = RetainedText::new(retained_memory as usize, resources).into();
        Self {
            recent: VecDeque::new(),
            recent_start: 0,
            most_recent: (reach / CHUNK as u64) as usize,
            older: Arc::new(Older { marks, ranks, retained }),
        }
    }

    pub fn end(&self) -> u64 {
        self.recent_start + (self.recent.len() * CHUNK) as u64
    }

    /// Fills `out` from `position`, for a copy that lies after the [end](Self::end).
    #[inline]
    pub fn read(&self, mut position: u64, mut out: &mut [u8]) -> Result<()> {
        if position < self.recent_start {
            let length = (self.recent_start - position).min(out.len() as u64);
            let (older, rest) = out.split_at_mut(length as usize);
            self.older.read(position, older)?;
            (position, out) = (position + length, rest);
        }
        while !out.is_empty() {
            let offset = position - self.recent_start;
            let chunk = self.recent.get((offset / CHUNK as u64) as usize);
            let bytes = chunk.and_then(|chunk| chunk.get(offset as usize % CHUNK..));
            let bytes = bytes.filter(|bytes| !bytes.is_empty()).ok_or(Failure::ArchiveChanged)?;
            let (part, rest) = out.split_at_mut(out.len().min(bytes.len()));
            part.copy_from_slice(&bytes[..part.len()]);
            (position, out) = (position + part.len() as u64, rest);
        }
        Ok(())
    }

    /// Adds the next chunk, and gives the one that leaves for it. Only the last may be short.
    pub fn push(&mut self, chunk: Arc<Vec<u8>>) -> Result<Option<Arc<Vec<u8>>>> {
        let (end, is_full) =
            (self.end() + chunk.len() as u64, self.recent.len() >= self.most_recent);
        let oldest = self.recent.pop_front_if(|_| is_full);
        if let Some(oldest) = &oldest {
            self.older.retain(self.recent_start, oldest, end)?;
            self.recent_start += CHUNK as u64;
        }
        self.recent.push_back(chunk);
        Ok(oldest)
    }
}

impl Older {
    fn read(&self, position: u64, out: &mut [u8]) -> Result<()> {
        let (word, bit) = self.marks.bit_of(position);
        let bits = self.marks.words.get(word).filter(|&bits| bits >> bit & 1 == 1);
        let bits = bits.ok_or(Failure::ArchiveChanged)?;
        let rank = self.ranks[word] + (bits & !(u64::MAX << bit)).count_ones();
        let offset =
            (u64::from(rank) << self.marks.granule_log) + position % (1 << self.marks.granule_log);
        self.retained.read().unwrap_or_else(PoisonError::into_inner).read_at(offset, out)
    }

    /// Keeps the marked granules of the `chunk` at `start`, now that the text has `reached` so far.
    fn retain(&self, start: u64, chunk: &[u8], reached: u64) -> Result<()> {
        let mut retained = self.retained.write().unwrap_or_else(PoisonError::into_inner);
        retained.expire(reached);
        let step = (CHUNK as u64).min(1 << self.marks.granule_log) as usize;
        for (position, granule) in (start..).step_by(step).zip(chunk.chunks(step)) {
            let (word, bit) = self.marks.bit_of(position);
            if self.marks.words[word] >> bit & 1 == 1 {
                retained.append(granule, self.marks.needed_until[word])?;
            }
        }
        Ok(())
    }
}
