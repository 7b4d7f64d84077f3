//! Finds the match that an encoder finds: the nearest of the longest, among the first candidates on
//! a position's chain.
//!
//! [`Search::walk`] tries the candidates in turn, as the spec says. [`Search::leap`] gets the same
//! answer from far fewer:
//!
//! - A match of `n` bytes lies on the chain of every position inside it that is far enough from its
//!   end to be hashed. So the search may follow any of those chains, and changes after each better
//!   match. It prefers the one that ends with the byte that the match so far lacks.
//! - It follows chains of [`KEY_BYTES`], which are much sparser than the model's, and turns to the
//!   model's only for shorter matches.
//! - Whether the encoder would have come as far as a candidate shows in their ranks in the bucket.

use super::chains::{Chains, KEY_BYTES, Time, age};
use super::text::Text;

/// A chain whose first link is this long is followed without a look at the others. Looking costs a
/// step for each byte of the match, and saves many where a match ends in indentation.
const SPARSE_LINK: usize = 1024;

/// A length and a distance. Both are 0 if nothing was found.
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
    /// The shortest match of use: from 3 to `longest`.
    pub needed: usize,
    pub longest: usize,
    /// At most `longest`.
    pub nice: usize,
    pub depth: usize,
    /// At most `position`.
    pub reach: usize,
}

/// The last four bytes that a match needs, or all three. Most candidates fail on these.
#[derive(Clone, Copy)]
struct Probe {
    position: usize,
    bytes: u32,
    mask: u32,
}

impl Probe {
    #[inline(always)]
    fn new(text: &Text, start: usize, needed: usize) -> Self {
        let position = start + needed.saturating_sub(4);
        let mask = if needed == 3 { 0xff_ffff } else { u32::MAX };
        Self { position, bytes: text.four(position), mask }
    }

    #[inline(always)]
    fn passes(self, text: &Text, distance: usize) -> bool {
        (text.four(self.position - distance) ^ self.bytes) & self.mask == 0
    }
}

impl Search<'_> {
    #[inline(always)]
    pub fn walk(self) -> Match {
        let Self { text, chains, position, mut needed, .. } = self;
        let mut best = Match::default();
        let mut probe = Probe::new(text, position, needed);
        let mut time = chains.time(position);
        let mut distance = 0;
        for _ in 0..self.depth {
            let earlier = chains.earlier(time);
            distance += age(time, earlier);
            time = earlier;
            if distance > self.reach {
                break;
            }
            if probe.passes(text, distance) {
                let length = text.common(position - distance, position, self.longest);
                if length >= needed {
                    best = Match { length, distance };
                    if length >= self.nice {
                        break;
                    }
                    needed = length + 1;
                    probe = Probe::new(text, position, needed);
                }
            }
        }
        best
    }

    /// Needs the long chains, and all links up to the end of the longest match. The model's hash is
    /// of `hashed` bytes.
    #[inline(always)]
    pub fn leap(self, hashed: usize) -> Match {
        let Self { chains, needed, .. } = self;
        if self.nice < KEY_BYTES {
            return self.walk_instead();
        }
        let long = Self { needed: needed.max(KEY_BYTES), ..self };
        let found = long.leap_along(KEY_BYTES, |time| chains.earlier_long(time));
        if found.distance != 0 || needed >= KEY_BYTES {
            return found;
        }
        let short = Self { nice: KEY_BYTES - 1, ..self };
        short.leap_along(hashed, |time| chains.earlier(time))
    }

    /// `earlier` gives the links of chains that hash `key_bytes`.
    #[inline(always)]
    fn leap_along(self, key_bytes: usize, earlier: impl Fn(Time) -> Time) -> Match {
        let Self { text, chains, position, mut needed, .. } = self;
        let now = chains.time(position);
        let link = |offset: usize| {
            let time = now.wrapping_add(offset as Time);
            age(time, earlier(time))
        };
        let first_four = text.four(position);
        let mut best = Match::default();
        // These chains may be denser than the position's own. This keeps the time near a walk's.
        let mut steps_left = self.depth;
        'better: loop {
            let mut offset = needed.saturating_sub(key_bytes);
            let mut distance = link(offset);
            if distance < SPARSE_LINK {
                let sparsest = (0..offset).fold(distance << 16 | offset, |most, offset| {
                    most.max(link(offset) << 16 | offset)
                });
                distance = sparsest >> 16;
                offset = sparsest & 0xffff;
            }
            let probe = Probe::new(text, position, needed);
            let mut time = now.wrapping_add(offset as Time).wrapping_sub(distance as Time);
            while distance <= self.reach {
                if probe.passes(text, distance)
                    & ((text.four(position - distance) ^ first_four) & probe.mask == 0)
                {
                    let length = text.common(position - distance, position, self.longest);
                    if length >= needed {
                        if chains.steps(now, now.wrapping_sub(distance as Time)) > self.depth {
                            return best;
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
                    return self.walk_instead();
                }
                steps_left -= 1;
                let next = earlier(time);
                distance += age(time, next);
                time = next;
            }
            return best;
        }
    }

    #[cold]
    #[inline(never)]
    fn walk_instead(self) -> Match {
        self.walk()
    }
}
