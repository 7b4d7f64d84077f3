//! The parse of umoci's and skopeo's gzip, which has one table for four bytes and one for seven. The
//! spec has it in section 19.10.

use std::ops::Range;

use super::search::Match;
use super::text::Text;
use crate::limits::WINDOW;
use crate::stream::token::{LONGEST_MATCH, SHORTEST_MATCH};

const BUCKETS: usize = 1 << 15;
pub const SLOTS: usize = 3 * BUCKETS;
/// The text before a piece that the encoder is given.
pub const DICTIONARY: usize = 16 << 10;
/// No position is probed this near to a chunk's end.
const MARGIN: usize = 11;
/// For a shorter match, a better one is looked for by the bytes that follow it.
const GOOD: usize = 30;
/// That one may differ in this many bytes at the start.
const SKIPPED: usize = 2;

pub struct TwoTables<'a> {
    text: &'a Text,
    /// Where the dictionary starts.
    origin: usize,
    /// Each slot holds a position plus 1, or 0.
    short: &'a mut [u32],
    /// The latest, and the one before.
    long: &'a mut [[u32; 2]],
}

/// A match that may still grow.
#[derive(Clone, Copy)]
struct Found {
    position: usize,
    source: usize,
    length: usize,
}

impl<'a> TwoTables<'a> {
    pub fn new(text: &'a Text, origin: usize, slots: &'a mut [u32]) -> Self {
        let (short, long) = slots.split_at_mut(BUCKETS);
        Self { text, origin, short, long: long.as_chunks_mut().0 }
    }

    #[inline(always)]
    fn short(&mut self, position: usize) -> &mut u32 {
        &mut self.short[(self.text.four(position).wrapping_mul(0x9e37_79b1) >> 17) as usize]
    }

    #[inline(always)]
    fn long(&mut self, position: usize) -> &mut [u32; 2] {
        &mut self.long
            [((self.text.eight(position) << 8).wrapping_mul(0xcf_1bbc_dcbf_a563) >> 49) as usize]
    }

    #[inline(always)]
    fn enter_short(&mut self, position: usize) -> u32 {
        std::mem::replace(self.short(position), position as u32 + 1)
    }

    #[inline(always)]
    fn enter_long(&mut self, position: usize) -> [u32; 2] {
        let bucket = self.long(position);
        std::mem::replace(bucket, [position as u32 + 1, bucket[0]])
    }

    #[inline(always)]
    fn enter(&mut self, position: usize) -> (u32, [u32; 2]) {
        (self.enter_short(position), self.enter_long(position))
    }

    /// The match of at least four bytes that a slot holds for `position`.
    #[inline(always)]
    fn candidate(&self, slot: u32, position: usize, end: usize) -> Option<Found> {
        let source = (slot as usize).checked_sub(1)?;
        let is_near = (1..WINDOW).contains(&position.wrapping_sub(source));
        (is_near && self.text.four(source) == self.text.four(position)).then(|| {
            let length = self.text.common(source, position, LONGEST_MATCH.min(end - position));
            Found { position, source, length }
        })
    }

    /// Enters `position`, and `next` too if there is a match.
    #[inline(always)]
    fn probe(&mut self, position: usize, next: usize, end: usize) -> Option<Found> {
        let (short, long) = self.enter(position);
        let [latest, older] = long.map(|slot| self.candidate(slot, position, end));
        if let Some(found) = latest.or(older) {
            self.enter(next);
            return Some(older.filter(|older| older.length > found.length).unwrap_or(found));
        }
        let found = self.candidate(short, position, end)?;
        let mut later =
            self.enter(next).1.into_iter().filter_map(|slot| self.candidate(slot, next, end));
        Some(later.find(|later| later.length > found.length).unwrap_or(found))
    }

    /// Makes `found` as long as it gets, from `floor` at the earliest.
    #[inline(always)]
    fn grow(&mut self, mut found: Found, floor: usize, end: usize) -> Found {
        let Found { position, source, length } = found;
        if length == LONGEST_MATCH {
            found.length = self.text.common(source, position, end - position);
        } else if length < GOOD && position + length + MARGIN < end {
            let slot = self.long(position + length)[0] as usize;
            let (position, source) =
                (position + SKIPPED, (slot + SKIPPED).wrapping_sub(length + 1));
            if slot > 0 && (self.origin..position).contains(&source) && position - source < WINDOW {
                let length = self.text.common(source, position, end - position);
                if length > found.length {
                    found = Found { position, source, length };
                }
            }
        }
        while found.source > self.origin
            && found.position > floor
            && self.text.byte(found.source - 1) == self.text.byte(found.position - 1)
        {
            found = Found {
                position: found.position - 1,
                source: found.source - 1,
                length: found.length + 1,
            };
        }
        found
    }

    /// Appends each match of `chunk`, with its position.
    pub fn parse(&mut self, chunk: Range<usize>, matches: &mut Vec<(usize, Match)>) {
        let limit = chunk.end.saturating_sub(MARGIN);
        let (mut position, mut floor) = (chunk.start, chunk.start);
        loop {
            let next = position + 1 + (position - floor) / 64;
            if next > limit {
                return;
            }
            let Some(found) = self.probe(position, next, chunk.end) else {
                position = next;
                continue;
            };
            let Found { position: start, source, length } = self.grow(found, floor, chunk.end);
            floor = start;
            while let left @ 1.. = start + length - floor {
                // The last token must not be too short.
                let most = LONGEST_MATCH
                    - if left <= LONGEST_MATCH + SHORTEST_MATCH { SHORTEST_MATCH } else { 0 };
                let length = if left <= LONGEST_MATCH { left } else { most };
                matches.push((floor, Match { length, distance: start - source }));
                floor += length;
            }
            position = floor.max(next + 1);
            if position >= limit {
                return;
            }
            let first = position - length + 1;
            self.enter(first);
            self.enter_long(first + 1);
            self.enter_short(first + 2);
            for inside in (first + 4..position - 1).step_by(3) {
                self.enter_long(inside);
                self.enter_short(inside + 1);
            }
            self.enter(position - 1);
        }
    }
}
