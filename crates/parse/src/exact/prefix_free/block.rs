//! Blocks: reading them from the text in order, and comparing them.

use std::cmp::Ordering;
use std::io;

use rayon::prelude::*;

use super::triggers::{Scratch, Triggers};
use crate::exact::TextError;
use crate::paper::reader::Reader;
use crate::paper::work::{Work, split};
use crate::phrases::{common_prefix, common_suffix};

/// Stretches that each thread scans for triggers before their blocks are visited.
const STRETCHES_PER_THREAD: u64 = 16;

/// The text from the start of one trigger to the end of the next. The first block starts with the
/// text, and the last ends with it.
///
/// Of a long run only the two ends are held, since they determine the rest. For any other block,
/// `head` and `tail` are both the whole.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub struct Block<'a> {
    pub length: u64,
    pub head: &'a [u8],
    pub tail: &'a [u8],
    /// The period, if the middle is left out.
    pub period: usize,
}

impl Block<'_> {
    pub fn is_whole(&self) -> bool {
        self.head.len() as u64 == self.length
    }

    fn byte(&self, offset: u64) -> Option<u8> {
        let from_end = self.length.checked_sub(offset).filter(|&left| left > 0)?;
        Some(if offset < self.head.len() as u64 {
            self.head[offset as usize]
        } else if from_end <= self.tail.len() as u64 {
            self.tail[self.tail.len() - from_end as usize]
        } else {
            self.head[1 + ((offset - 1) % self.period as u64) as usize]
        })
    }

    fn byte_from_end(&self, offset: u64) -> Option<u8> {
        self.byte(self.length.checked_sub(offset + 1)?)
    }

    pub fn common_prefix(&self, other: &Self) -> u64 {
        self.extended(other, common_prefix(self.head, other.head), Self::byte)
    }

    pub fn common_suffix(&self, other: &Self) -> u64 {
        self.extended(other, common_suffix(self.tail, other.tail), Self::byte_from_end)
    }

    /// Two runs that agree at one end agree up to the far end's byte of the shorter.
    fn extended(&self, other: &Self, held: usize, byte: fn(&Self, u64) -> Option<u8>) -> u64 {
        if held < self.head.len() || self.is_whole() || other.is_whole() {
            return held as u64;
        }
        let last = self.length.min(other.length) - 1;
        last + u64::from(byte(self, last) == byte(other, last))
    }

    pub fn compare(&self, other: &Self) -> Ordering {
        let common = self.common_prefix(other);
        self.byte(common).cmp(&other.byte(common))
    }

    /// Compares from the last byte backwards.
    pub fn compare_reversed(&self, other: &Self) -> Ordering {
        let common = self.common_suffix(other);
        self.byte_from_end(common).cmp(&other.byte_from_end(common))
    }
}

/// The bytes that one thread scans at a time. The overlap of two stretches is scanned twice.
pub fn stretch(radius: usize) -> u64 {
    (64 * radius as u64).max(32 << 10)
}

/// Gives `visit` each block with its start, in order, for as long as it returns `true`. Returns
/// whether that was to the end.
pub fn for_each_block(
    work: &Work,
    triggers: &Triggers,
    mut visit: impl FnMut(u64, Block) -> Result<bool, TextError> + Send,
) -> Result<bool, TextError> {
    let overlap = triggers.length() as u64;
    // An end has a whole trigger's length after any place in the run's first period.
    let held = 2 * overlap;
    let (mut heads, mut tails) = (Reader::new(work), Reader::new(work));
    let mut visit_up_to = |start: u64, end: u64| {
        let length = end - start;
        let period = match length > held {
            true => triggers.period(&heads.bytes(start, held)?[1..]),
            false => None,
        };
        let head = heads.bytes(start, period.map_or(length, |_| held))?;
        let tail = if period.is_some() { tails.bytes(end - held, held)? } else { head };
        visit(start, Block { length, head, tail, period: period.unwrap_or(0) })
    };

    let stretch = stretch(triggers.radius);
    let mut batches = split(0..work.size, stretch * STRETCHES_PER_THREAD * work.threads as u64);
    let scan = |batch| -> io::Result<_> {
        let stretches: Vec<_> = split(batch, stretch).collect();
        let find = |scratch: &mut Scratch, starts| triggers.find(work, starts, scratch);
        stretches.into_par_iter().with_min_len(4).map_init(Scratch::default, find).collect()
    };
    let mut start = 0;
    let mut found: Option<Vec<Vec<u64>>> = Some(Vec::new());
    while let Some(cuts) = found {
        let visit_all = || {
            for cut in cuts.into_iter().flatten() {
                if !visit_up_to(std::mem::replace(&mut start, cut), cut + overlap)? {
                    return Ok(false);
                }
            }
            Ok::<_, TextError>(true)
        };
        let (goes_on, next) = rayon::join(visit_all, || batches.next().map(scan).transpose());
        found = next?;
        if !goes_on? {
            return Ok(false);
        }
    }
    visit_up_to(start, work.size)
}
