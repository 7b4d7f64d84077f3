//! The parse of Go's level 1: one candidate for each position that it probes. The spec has it in
//! section 19.10.

use std::ops::Range;

use super::search::Match;
use super::text::Text;
use crate::limits::WINDOW;
use crate::stream::token::{LONGEST_MATCH, Token};

pub const SLOTS: usize = 1 << 14;
/// No position is probed this near to a chunk's end.
const MARGIN: usize = 15;

pub struct OneTable<'a> {
    pub text: &'a Text,
    /// Each holds a position plus 1, or 0.
    pub slots: &'a mut [u32],
}

/// The positions that are probed from `start` on, ever further apart.
fn probes(start: usize, limit: usize) -> impl Iterator<Item = usize> {
    let (mut next, mut skip) = (start, 32);
    std::iter::from_fn(move || {
        let (position, step) = (next, skip / 32);
        (next, skip) = (next + step, skip + step);
        (next <= limit).then_some(position)
    })
}

impl OneTable<'_> {
    /// Enters `position`, and gives the distance of the one that it replaces, if that matches.
    #[inline(always)]
    fn probe(&mut self, position: usize) -> Option<usize> {
        let four = self.text.four(position);
        let slot = &mut self.slots[(four.wrapping_mul(0x1e35_a7bd) >> 18) as usize];
        let source = (std::mem::replace(slot, position as u32 + 1) as usize).checked_sub(1)?;
        let distance = position.wrapping_sub(source);
        ((1..=WINDOW).contains(&distance) && self.text.four(source) == four).then_some(distance)
    }

    /// Enters what the encoder did on its way through the `tokens` that end the `window`.
    pub fn replay(&mut self, window: usize, tokens: &[Token]) {
        let (mut matches, mut end) = (Vec::new(), window);
        for token in tokens.iter().rev() {
            let Some(start) = end.checked_sub(token.length()) else {
                matches.extend(Some(0..end).filter(|_| end > 0));
                break;
            };
            matches.extend((!token.is_literal()).then_some(start..end));
            end = start;
        }
        let (limit, mut from) = (window.saturating_sub(MARGIN), 0);
        for Range { start, end } in matches.into_iter().rev() {
            for position in probes(from, limit).take_while(|&it| it < start).chain([start]) {
                self.probe(position);
            }
            if end >= limit {
                return;
            }
            self.probe(end - 1);
            self.probe(end);
            from = end + 1;
        }
        probes(from, limit).for_each(|position| _ = self.probe(position));
    }

    /// Appends each match of `chunk`, with its position.
    pub fn parse(&mut self, chunk: Range<usize>, matches: &mut Vec<(usize, Match)>) {
        let (limit, mut from) = (chunk.end.saturating_sub(MARGIN), chunk.start);
        while let Some(first) = probes(from, limit).find_map(|it| Some((it, self.probe(it)?))) {
            let (mut position, mut found) = (first.0, Some(first.1));
            while let Some(distance) = found {
                let most = LONGEST_MATCH.min(chunk.end - position);
                let length = self.text.common(position - distance, position, most);
                matches.push((position, Match { length, distance }));
                position += length;
                if position >= limit {
                    return;
                }
                self.probe(position - 1);
                found = self.probe(position);
            }
            from = position + 1;
        }
    }
}
