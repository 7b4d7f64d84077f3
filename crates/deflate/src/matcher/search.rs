//! Finds the match that an encoder finds: the nearest of the longest, among the first candidates on
//! a position's chain.
//!
//! [`Search::walk`] tries the candidates in turn, as the spec says. [`Search::leap`] gets the same
//! answer from far fewer:
//!
//! - A match that beats one of `n` bytes shares the [`KEY_BYTES`] that end with byte `n`. So it
//!   follows the long chain of those bytes, and changes chains after each better match.
//! - Whether the encoder would have come as far as a candidate shows in their ranks in the bucket.
//! - Only if there is no match of [`KEY_BYTES`] does it walk, and then it can stop one byte short.

use super::chains::{Chains, KEY_BYTES};
use super::text::Text;

/// A length and a distance. The distance is 0 if nothing was found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Match {
    pub length: usize,
    pub distance: usize,
}

#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub text: &'a Text,
    pub chains: &'a Chains,
    pub position: usize,
    /// The length to beat: at least 2, and less than `longest`.
    pub beat: usize,
    pub longest: usize,
    /// At most `longest`.
    pub nice: usize,
    pub depth: usize,
    /// At most `position`.
    pub reach: usize,
}

impl Search<'_> {
    #[inline(always)]
    pub fn walk(self) -> Match {
        let Self { text, chains, position, .. } = self;
        let mut best = Match::default();
        let mut beat = self.beat;
        // The bytes up to the one that a better match must add: three or four.
        let mut offset = beat.saturating_sub(3);
        let mut mask = if beat == 2 { 0xff_ffff } else { u32::MAX };
        let mut wanted = text.four(position + offset);
        let mut distance = chains.links.at(position);
        for _ in 0..self.depth {
            if distance > self.reach {
                break;
            }
            let candidate = position - distance;
            if (text.four(candidate + offset) ^ wanted) & mask == 0 {
                let length = text.common(candidate, position, self.longest);
                if length > beat {
                    best = Match { length, distance };
                    if length >= self.nice {
                        break;
                    }
                    beat = length;
                    offset = length - 3;
                    mask = u32::MAX;
                    wanted = text.four(position + offset);
                }
            }
            distance += chains.links.at(candidate);
        }
        best
    }

    /// Needs the ranks and the long chains, up to the end of the longest match.
    #[inline(always)]
    pub fn leap(self) -> Match {
        let Self { text, chains, position, .. } = self;
        if self.nice < KEY_BYTES {
            return self.walk();
        }
        let mut best = Match::default();
        let mut needed = KEY_BYTES.max(self.beat + 1);
        // Long chains may be denser than the model's. This keeps the time within that of two walks.
        let mut steps_left = self.depth;
        'better: loop {
            let key = position + needed - KEY_BYTES;
            let last_four = position + needed - 4;
            let wanted = text.four(last_four);
            let mut distance = chains.long_links.at(key);
            while distance <= self.reach {
                if text.four(last_four - distance) == wanted {
                    let candidate = position - distance;
                    let length = text.common(candidate, position, self.longest);
                    if length >= needed {
                        let depth =
                            chains.ranks.at(position).wrapping_sub(chains.ranks.at(candidate));
                        if usize::from(depth as u16) > self.depth {
                            break 'better;
                        }
                        best = Match { length, distance };
                        if length >= self.nice {
                            return best;
                        }
                        needed = length + 1;
                        continue 'better;
                    }
                }
                if steps_left == 0 {
                    return self.walk();
                }
                steps_left -= 1;
                distance += chains.long_links.at(key - distance);
            }
            break;
        }
        if best.distance != 0 || self.beat + 1 >= KEY_BYTES {
            return best;
        }
        Self { nice: KEY_BYTES - 1, ..self }.walk()
    }
}
