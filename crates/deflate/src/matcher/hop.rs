//! The search of zlib-ng at level 9, which cargo uses. It changes chains as [`Search::leap`] does,
//! but counts its steps. So in dense text it runs out of them, and settles for a shorter match.

use super::chains::Time;
use super::search::{Best, Match, Search};
use crate::limits::WINDOW;
use crate::stream::token::{LONGEST_MATCH, SHORTEST_MATCH};

/// A position on the chain of the bytes `offset` after the search's.
#[derive(Clone, Copy)]
struct ChainPosition {
    /// Its distance from the search's position.
    back: usize,
    offset: usize,
}

impl Search<'_> {
    /// Gives what [`hop`](Self::hop) does, by a leap unless the steps may run out. Needs the long
    /// chains, and all links up to the end of the longest match.
    #[inline(always)]
    pub fn leap_or_hop(self) -> Match {
        match (Self { depth: WINDOW, ..self }).leap(SHORTEST_MATCH) {
            Some(best) if !best.is_some() || self.is_sure_to_reach(best) => best,
            Some(best) => Self { nice: best.length.min(self.nice), ..self }.hop(),
            None => self.hop(),
        }
    }

    /// Whether a hop is sure to find `best` before its steps run out.
    ///
    /// Each step is to a new candidate, on the chain of some position inside the best match, so the
    /// lengths of those chains bound the steps. But a hop may skip a candidate at the start that is
    /// so near that it overlaps the bytes that are needed.
    #[inline(always)]
    fn is_sure_to_reach(self, best: Match) -> bool {
        let now = self.chains.time(self.position);
        let steps = |offset: usize| {
            let time = now.wrapping_add(offset as Time);
            self.chains.steps(time, time.wrapping_sub(best.distance as Time))
        };
        let most_steps = || (0..=best.length - SHORTEST_MATCH).map(steps).sum::<usize>();
        best.distance + SHORTEST_MATCH >= self.needed
            && (best.distance <= self.depth || most_steps() <= self.depth)
    }

    /// Needs all links up to the end of the longest match.
    #[inline(never)]
    pub fn hop(self) -> Match {
        let mut best = Best::new(self);
        let mut place = self.first_place();
        let mut steps_left = self.depth;
        while steps_left > 0 && place.back + place.offset <= self.reach {
            if best.takes(self, place.back + place.offset) {
                let Match { length, distance } = best.found;
                if length >= self.nice {
                    break;
                }
                if length < distance {
                    let offsets = 0..=length - SHORTEST_MATCH;
                    place = farthest(offsets.map(|offset| self.before(distance - offset)));
                    continue;
                }
            }
            place.back = self.before(place.back);
            steps_left -= 1;
        }
        best.found
    }

    /// Follows one link from the position at the distance `back`, and gives the new distance.
    #[inline(always)]
    fn before(self, back: usize) -> usize {
        back + self.chains.link(self.position - back, self.extra)
    }

    /// Where the hop starts. Links to after the search's position are skipped, because the encoder
    /// has not made them yet.
    #[inline(always)]
    fn first_place(self) -> ChainPosition {
        let mut backs = [0; LONGEST_MATCH];
        farthest((0..=self.needed - SHORTEST_MATCH).map(|offset| {
            let link = self.chains.link(self.position + offset, self.extra);
            backs[offset] = match link.checked_sub(offset) {
                Some(back) => back as u16,
                None => backs[offset - link],
            };
            backs[offset].into()
        }))
    }
}

/// The greatest of `backs`, which are indexed by offset. The lowest offset wins a tie.
#[inline(always)]
fn farthest(backs: impl Iterator<Item = usize>) -> ChainPosition {
    let places = backs.enumerate().map(|(offset, back)| ChainPosition { back, offset });
    places.fold(ChainPosition { back: 0, offset: 0 }, |a, b| if b.back > a.back { b } else { a })
}
