//! The part of the decoded text that later copies can still ask for.
//!
//! The latest chunks are kept whole. Older text is divided into *granules*. A pass over the phrases
//! marks beforehand those that some distant copy reads, and only those are kept, each until its
//! last such copy.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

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

pub struct Window {
    recent: VecDeque<Arc<Vec<u8>>>,
    recent_start: u64,
    most_recent: usize,
    open: Vec<u8>,
    marks: SourceMarks,
    /// How many marks come before each word.
    ranks: Vec<u32>,
    retained: RetainedText,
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
        // Encrypting what spills would hold up the one thread that replays, so secret work keeps
        // more in memory.
        let retained_memory = if resources.is_secret { memory } else { memory / 4 };
        Self {
            recent: VecDeque::new(),
            recent_start: 0,
            most_recent: (reach / CHUNK as u64) as usize,
            open: Vec::with_capacity(CHUNK),
            marks,
            ranks,
            retained: RetainedText::new(retained_memory as usize, resources),
        }
    }

    /// Where the chunk that is being filled starts.
    pub fn open_start(&self) -> u64 {
        self.recent_start + (self.recent.len() * CHUNK) as u64
    }

    /// The bytes that can be added before the chunk must be [closed](Self::close).
    pub fn remaining(&self) -> usize {
        CHUNK - self.open.len()
    }

    /// Adds `count` bytes: `bytes`, and zeros if those run out.
    pub fn push(&mut self, bytes: &[u8], count: usize) {
        let end = self.open.len() + count;
        self.open.extend_from_slice(&bytes[..bytes.len().min(count)]);
        self.open.resize(end, 0);
    }

    /// Adds `count` bytes, each equal to the one `distance` before it.
    pub fn copy(&mut self, distance: u64, count: usize) -> Result<()> {
        let end = self.open.len() + count;
        let open_start = self.open_start();
        while self.open.len() < end && distance > self.open.len() as u64 {
            let filled = self.open.len();
            let source = open_start + filled as u64 - distance;
            if let Some(offset) = source.checked_sub(self.recent_start) {
                let bytes =
                    &self.recent[(offset / CHUNK as u64) as usize][offset as usize % CHUNK..];
                self.open.extend_from_slice(&bytes[..bytes.len().min(end - filled)]);
            } else {
                let offset = self.retained_offset(source)?;
                let length = (self.recent_start - source).min((end - filled) as u64);
                self.open.resize(filled + length as usize, 0);
                self.retained.read_at(offset, &mut self.open[filled..])?;
            }
        }
        // The rest is copied from this chunk. If it overlaps its source it repeats itself, so each
        // round can take twice as much as the one before.
        let source = (self.open.len() as u64).saturating_sub(distance) as usize;
        while self.open.len() < end {
            self.open
                .extend_from_within(source..self.open.len().min(source + end - self.open.len()));
        }
        Ok(())
    }

    fn retained_offset(&self, position: u64) -> Result<u64> {
        let (word, bit) = self.marks.bit_of(position);
        let bits = self.marks.words.get(word).filter(|&bits| bits >> bit & 1 == 1);
        let bits = bits.ok_or(Failure::ArchiveChanged)?;
        let rank = self.ranks[word] + (bits & !(u64::MAX << bit)).count_ones();
        Ok((u64::from(rank) << self.marks.granule_log) + position % (1 << self.marks.granule_log))
    }

    /// Ends the chunk and gives it. Only the last one may be short.
    pub fn close(&mut self) -> Result<Arc<Vec<u8>>> {
        self.retained.expire(self.open_start() + self.open.len() as u64);
        let is_full = self.recent.len() >= self.most_recent;
        let oldest = self.recent.pop_front_if(|_| is_full);
        if let Some(oldest) = &oldest {
            let step = (CHUNK as u64).min(1 << self.marks.granule_log) as usize;
            for (position, granule) in (self.recent_start..).step_by(step).zip(oldest.chunks(step))
            {
                let (word, bit) = self.marks.bit_of(position);
                if self.marks.words[word] >> bit & 1 == 1 {
                    self.retained.append(granule, self.marks.needed_until[word])?;
                }
            }
            self.recent_start += CHUNK as u64;
        }
        let mut next =
            oldest.and_then(Arc::into_inner).unwrap_or_else(|| Vec::with_capacity(CHUNK));
        next.clear();
        let closed = Arc::new(std::mem::replace(&mut self.open, next));
        self.recent.push_back(closed.clone());
        Ok(closed)
    }
}
