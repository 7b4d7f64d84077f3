//! The paper's rules, applied to every branch of its recursion at once.
//!
//! The calls parse(i, j, ℓ) that are pending at a length ℓ are the *gaps* between the phrases
//! found so far. Rule 3 takes blocks off the end of a gap for as long as they occur earlier. Rule 4
//! then takes every block, counted from the gap's start, that occurs earlier: after each one the
//! paper tries rule 3 again, but on the very block that has just failed. What is left waits for the
//! next length (rules 2 and 5) or for the end (rule 1).

use std::collections::TryReserveError;
use std::ops::Range;

use crate::Repeat;

/// The parts of `span` outside `covered`, which is in order and within it.
fn outside(
    span: Range<u64>,
    covered: impl Iterator<Item = Range<u64>>,
) -> impl Iterator<Item = Range<u64>> {
    let mut from = span.start;
    covered
        .chain(std::iter::once(span.end..span.end))
        .map(move |next| {
            let part = from..next.start.min(span.end);
            from = next.end;
            part
        })
        .filter(|part| !part.is_empty())
}

/// The starts, below `end`, of the windows of `length` bytes that may be first occurrences.
///
/// A window wholly inside a repeat is not one. No repeat may be shorter than `length`.
pub fn windows(repeats: &[Repeat], length: u64, end: u64) -> impl Iterator<Item = Range<u64>> {
    let copies = repeats
        .chunk_by(|left, right| left.end() == right.position && left.distance() == right.distance())
        .map(move |run| run[0].position..run[run.len() - 1].end() - length + 1);
    outside(0..end, copies)
}

/// The gaps that can hold a block of one length.
pub struct Gaps {
    pub length: u64,
    ranges: Vec<Range<u64>>,
    /// Where the blocks start, in order. In a gap, those aligned to its start alternate with those
    /// aligned to its end, unless they are the same.
    pub blocks: Vec<u64>,
}

impl Gaps {
    pub fn new(span: Range<u64>, repeats: &[Repeat], length: u64) -> Result<Self, TryReserveError> {
        let covered = repeats.iter().map(|repeat| repeat.position..repeat.end());
        let ranges = outside(span, covered).filter(|gap| gap.end - gap.start >= length).collect();
        let mut gaps = Self { length, ranges, blocks: Vec::new() };
        let count = gaps.ranges.iter().map(|gap| gaps.block_count(gap)).sum();
        gaps.blocks.try_reserve_exact(count)?;
        for gap in &gaps.ranges {
            let spare = (gap.end - gap.start) % length;
            for start in (0..(gap.end - gap.start) / length).map(|k| gap.start + k * length) {
                gaps.blocks.push(start);
                if spare > 0 {
                    gaps.blocks.push(start + spare);
                }
            }
        }
        Ok(gaps)
    }

    /// The phrases that rules 3 and 4 make, in order, given where each block first occurs.
    pub fn choose(&self, sources: &[u64]) -> Result<Vec<Repeat>, TryReserveError> {
        let length = self.length;
        let repeat_at = |index: usize| {
            let (position, source) = (self.blocks[index], sources[index]);
            (source < position).then_some(Repeat { position, source, length })
        };
        let mut chosen = Vec::new();
        let mut indices = 0..0;
        for gap in &self.ranges {
            indices = indices.end..indices.end + self.block_count(gap);
            let step = self.alignments(gap);
            let from_end = indices.clone().rev().step_by(step).map_while(repeat_at);
            let from_start = indices.clone().step_by(step).filter_map(repeat_at);

            let first = chosen.len();
            let end = from_end.clone().last().map_or(gap.end, |repeat| repeat.position);
            for repeat in from_start.take_while(|repeat| repeat.end() <= end).chain(from_end) {
                chosen.try_reserve(1)?;
                chosen.push(repeat);
            }
            chosen[first..].sort_unstable_by_key(|repeat| repeat.position);
        }
        Ok(chosen)
    }

    /// 1 if the blocks aligned to the start of `gap` are also aligned to its end, and otherwise 2.
    fn alignments(&self, gap: &Range<u64>) -> usize {
        if (gap.end - gap.start).is_multiple_of(self.length) { 1 } else { 2 }
    }

    fn block_count(&self, gap: &Range<u64>) -> usize {
        ((gap.end - gap.start) / self.length) as usize * self.alignments(gap)
    }
}

/// Adds `new` to `repeats`, keeping them in order with no second copy of the list.
pub fn merge(repeats: &mut Vec<Repeat>, new: &[Repeat]) -> Result<(), TryReserveError> {
    let mut unmoved = repeats.len();
    repeats.try_reserve_exact(new.len())?;
    repeats.extend_from_slice(new);
    for (index, repeat) in new.iter().enumerate().rev() {
        while unmoved > 0 && repeats[unmoved - 1].position > repeat.position {
            repeats[unmoved + index] = repeats[unmoved - 1];
            unmoved -= 1;
        }
        repeats[unmoved + index] = *repeat;
    }
    Ok(())
}
