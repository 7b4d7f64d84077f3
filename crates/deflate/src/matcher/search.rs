//! Finds the match that an encoder finds: the nearest of the longest, among the first candidates on
//! a position's chain.
//!
//! [`Search::walk`] tries the candidates in turn, as the spec says. [`Search::leap`] gets the same
//! answer from far fewer:
//!
//! - A match of `n` bytes lies on the chain of every position inside it that is far enough from its
//!   end to be hashed. So the search may follow any of those chains. It follows those of the first
//!   and the last position in step, and tries only the farther of their two candidates: the chain
//!   that comes to a match first is then the one that is ahead. So the sparser chain sets the pace,
//!   and the two loads overlap.
//! - It follows chains of a longer key, which are much sparser than the model's, and turns to the
//!   model's only for shorter matches.
//! - Whether the encoder would have come as far as a candidate shows in their ranks in the bucket.

use std::hint::select_unpredictable;

use super::chains::{Chains, Extra, LONGER_BY, Time, age};
use super::text::Text;

/// From this depth on, a leap follows the chain of the match's middle too. Shallower searches end
/// too soon to repay the third load.
const DEEP: usize = 1024;

/// A length and a distance. Both are 0 if nothing was found.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Match {
    pub length: usize,
    pub distance: usize,
}

impl Match {
    pub fn is_some(self) -> bool {
        self.distance != 0
    }
}

#[derive(Clone, Copy)]
pub struct Search<'a> {
    pub text: &'a Text,
    pub chains: &'a Chains,
    pub extra: Extra,
    pub position: usize,
    /// The shortest match that would be of use: from 3 to `longest`.
    pub needed: usize,
    /// The longest match that the text has room for.
    pub longest: usize,
    /// A match of this length ends the search. At most `longest`.
    pub nice: usize,
    /// The most candidates to try.
    pub depth: usize,
    /// The farthest that a candidate may be. At most `position`.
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
        self.differences(text, distance) & self.mask == 0
    }

    #[inline(always)]
    fn differences(self, text: &Text, distance: usize) -> u32 {
        text.four(self.position - distance) ^ self.bytes
    }
}

/// The best match so far, and what a better one needs.
pub struct Best {
    pub found: Match,
    needed: usize,
    probe: Probe,
}

impl Best {
    #[inline(always)]
    pub fn new(Search { text, position, needed, .. }: Search) -> Self {
        Self { found: Match::default(), needed, probe: Probe::new(text, position, needed) }
    }

    /// If the candidate at `distance` is better, makes it the best match and gives true.
    #[inline(always)]
    pub fn takes(
        &mut self,
        Search { text, position, longest, .. }: Search,
        distance: usize,
    ) -> bool {
        if !self.probe.passes(text, distance) {
            return false;
        }
        let length = text.common(position - distance, position, longest);
        if length < self.needed {
            return false;
        }
        let needed = length + 1;
        *self = Self {
            found: Match { length, distance },
            needed,
            probe: Probe::new(text, position, needed),
        };
        true
    }
}

impl Search<'_> {
    /// Gives the distance of each position on the model's chain that is within reach.
    #[inline(always)]
    fn candidates(self) -> impl FnMut() -> Option<usize> {
        let mut time = self.chains.time(self.position);
        let mut distance = 0;
        move || {
            let earlier = self.chains.earlier(time, self.extra);
            distance += age(time, earlier);
            time = earlier;
            (distance <= self.reach).then_some(distance)
        }
    }

    #[inline(always)]
    pub fn walk(self) -> Match {
        let mut best = Best::new(self);
        let mut candidates = self.candidates();
        for _ in 0..self.depth {
            let Some(distance) = candidates() else { break };
            if best.takes(self, distance) && best.found.length >= self.nice {
                break;
            }
        }
        best.found
    }

    /// A walk where `nice` is from `needed` to 16. Each candidate is measured at once: in a
    /// greedy search, that costs less than the branches that would pass over the poor ones.
    #[inline(always)]
    pub fn walk_briefly(self) -> Match {
        let Self { text, position, needed, .. } = self;
        let mut best = (needed - 1, 0);
        let mut candidates = self.candidates();
        for _ in 0..self.depth {
            let Some(distance) = candidates() else { break };
            let length = match self.nice {
                ..=8 => text.common_of_eight(position - distance, position),
                _ => text.common_of_sixteen(position - distance, position),
            };
            if length >= self.nice {
                let length = text.common(position - distance, position, self.longest);
                return Match { length, distance };
            }
            best = select_unpredictable(length > best.0, (length, distance), best);
        }
        Match { length: select_unpredictable(best.1 == 0, 0, best.0), distance: best.1 }
    }

    /// A walk of miniz, which tests two bytes of each candidate and counts them in threes.
    #[inline(never)]
    pub fn walk_in_threes(self) -> Match {
        let Self { text, position, mut needed, .. } = self;
        let mut best = Match::default();
        let mut candidates = self.candidates();
        let mut left = self.depth.next_multiple_of(3);
        while left > 0 {
            left -= 1;
            let Some(distance) = candidates() else { break };
            let last_two = position + needed - 2;
            if text.four(last_two - distance) as u16 == text.four(last_two) as u16 {
                left -= left % 3;
                let length = text.common(position - distance, position, self.longest);
                if length >= needed {
                    best = Match { length, distance };
                    if length >= self.nice {
                        break;
                    }
                    needed = length + 1;
                }
            }
        }
        best
    }

    /// A walk of libdeflate, whose chains give matches of four bytes and more. Needs the chains of
    /// triples for those of three.
    #[inline(never)]
    pub fn walk_with_triple(self) -> Match {
        let Self { text, chains, position, .. } = self;
        let found = Self { needed: self.needed.max(4), ..self }.walk();
        let time = chains.time(position);
        let distance = age(time, chains.earlier_extra(time));
        let is_wanted = !found.is_some() && self.needed == 3 && distance <= self.reach;
        if is_wanted && Probe::new(text, position, 3).passes(text, distance) {
            Match { length: 3, distance }
        } else {
            found
        }
    }

    /// Gives what [`Self::walk`] does. Needs the long chains, and all links up to the end of the
    /// longest match. The model's hash is of `hashed` bytes.
    ///
    /// Gives up when it has taken as many steps as a walk may: these chains can be denser than the
    /// position's own.
    #[inline(always)]
    pub fn leap(self, hashed: usize) -> Option<Match> {
        let Self { chains, needed, .. } = self;
        let key_bytes = hashed + LONGER_BY;
        if self.nice < key_bytes {
            return None;
        }
        let long = Self { needed: needed.max(key_bytes), ..self };
        let found =
            long.leap_along(key_bytes, self.depth >= DEEP, |time| chains.earlier_extra(time))?;
        if found.is_some() || needed >= key_bytes {
            return Some(found);
        }
        Self { nice: key_bytes - 1, ..self }
            .leap_along(hashed, false, |time| chains.earlier(time, Extra::Long))
    }

    /// `earlier` gives the links of chains that hash `key_bytes`.
    #[inline(always)]
    fn leap_along(
        self,
        key_bytes: usize,
        follows_middle: bool,
        earlier: impl Fn(Time) -> Time,
    ) -> Option<Match> {
        let Self { text, chains, position, mut needed, .. } = self;
        let now = chains.time(position);
        let step = |Cursor { time, distance }| {
            let next = earlier(time);
            Cursor { time: next, distance: distance + age(time, next) }
        };
        let first_four = text.four(position);
        let mut best = Match::default();
        let mut steps_left = self.depth;
        let mut front = Cursor { time: now, distance: 0 };
        'better: loop {
            let last = needed.saturating_sub(key_bytes);
            let mut back = Cursor { time: now.wrapping_add(last as Time), distance: 0 };
            let mut middle = Cursor { time: now.wrapping_add((last / 2) as Time), distance: 0 };
            let probe = Probe::new(text, position, needed);
            loop {
                (front, back) = (step(front), step(back));
                let mut distance = front.distance.max(back.distance);
                if follows_middle {
                    middle = step(middle);
                    distance = distance.max(middle.distance);
                }
                if distance > self.reach {
                    return Some(best);
                }
                let first_differences = text.four(position - distance) ^ first_four;
                if (first_differences | probe.differences(text, distance)) & probe.mask == 0 {
                    let length = text.common(position - distance, position, self.longest);
                    if length >= needed {
                        front = Cursor { time: now.wrapping_sub(distance as Time), distance };
                        if chains.steps(now, front.time) > self.depth {
                            return Some(best);
                        }
                        best = Match { length, distance };
                        if length >= self.nice {
                            return Some(best);
                        }
                        needed = length + 1;
                        continue 'better;
                    }
                }
                steps_left = steps_left.checked_sub(1)?;
            }
        }
    }
}

/// A position on a chain, and how far it is from where the chain was entered.
#[derive(Clone, Copy)]
struct Cursor {
    time: Time,
    distance: usize,
}
