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
    /// Of the blocks that are aligned to a gap's end, only this many of the last are looked for.
    most_from_end: u64,
    /// Where the blocks start, in order. Near the end of a gap, those aligned to its start alternate
    /// with those aligned to its end, unless they are the same.
    pub blocks: Vec<u64>,
}

impl Gaps {
    pub fn new(
        span: Range<u64>,
        repeats: &[Repeat],
        length: u64,
        most_from_end: u64,
    ) -> Result<Self, TryReserveError> {
        let covered = repeats.iter().map(|repeat| repeat.position..repeat.end());
        let ranges = outside(span, covered).filter(|gap| gap.end - gap.start >= length).collect();
        let mut gaps = Self { length, ranges, most_from_end, blocks: Vec::new() };
        let counts = gaps.ranges.iter().map(|gap| gaps.counts(gap));
        gaps.blocks.try_reserve_exact(counts.map(|(alone, pairs)| alone + 2 * pairs).sum())?;
        for gap in &gaps.ranges {
            let (alone, pairs) = gaps.counts(gap);
            let spare = (gap.end - gap.start) % length;
            for number in 0..alone + pairs {
                let start = gap.start + number as u64 * length;
                gaps.blocks.push(start);
                gaps.blocks.extend((number >= alone).then_some(start + spare));
            }
        }
        Ok(gaps)
    }

    /// The phrases that rules 3 and 4 make, in order, given where each block first occurs. It gives
    /// nothing if rule 3 comes to a block that was not looked for.
    pub fn choose(&self, sources: &[u64]) -> Result<Option<Vec<Repeat>>, TryReserveError> {
        let length = self.length;
        let repeat_at = |index: usize| {
            let (position, source) = (self.blocks[index], sources[index]);
            (source < position).then_some(Repeat { position, source, length })
        };
        let mut chosen = Vec::new();
        let mut next = 0;
        for gap in &self.ranges {
            let (alone, pairs) = self.counts(gap);
            let single = next..next + alone;
            let paired = single.end..single.end + 2 * pairs;
            next = paired.end;
            let (ends, step) = if pairs == 0 { (single.clone(), 1) } else { (paired.clone(), 2) };
            let from_end = ends.rev().step_by(step).map_while(repeat_at);
            let taken = from_end.clone().count();
            if alone > 0 && pairs > 0 && taken == pairs {
                return Ok(None);
            }
            let end = gap.end - taken as u64 * length;
            let from_start = single.chain(paired.step_by(2)).filter_map(repeat_at);
            for repeat in from_start.take_while(|repeat| repeat.end() <= end) {
                chosen.try_reserve(1)?;
                chosen.push(repeat);
            }
            let first = chosen.len();
            chosen.try_reserve(taken)?;
            chosen.extend(from_end);
            chosen[first..].reverse();
        }
        Ok(Some(chosen))
    }

    /// How many of the blocks aligned to the start of `gap` stand alone, and how many then have one
    /// aligned to its end after them.
    fn counts(&self, gap: &Range<u64>) -> (usize, usize) {
        let size = gap.end - gap.start;
        let blocks = size / self.length;
        let pairs =
            if size.is_multiple_of(self.length) { 0 } else { blocks.min(self.most_from_end) };
        ((blocks - pairs) as usize, pairs as usize)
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
