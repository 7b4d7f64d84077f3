//! Choosing among matches: a stack of copies, where a new match that reaches further may swallow
//! the ones before it. That gives what lazy matching would, without looking ahead.

use super::tuning::Shortest;

/// How many recent distances are remembered.
const RECENT: usize = 8;
/// How far from a recent distance one is still cheap to code.
const NEARBY: u64 = 256;

/// Bytes of the chunk that equal those `distance` before them.
#[derive(Clone, Copy, Debug)]
pub struct Match {
    pub start: usize,
    pub end: usize,
    pub distance: u64,
    /// The fewest bytes that it must cover to pay for itself.
    pub worth: usize,
}

#[derive(Default)]
pub struct Cover {
    /// The copies of this chunk so far, in order and without overlap.
    pub copies: Vec<Match>,
    /// The distances of the latest copies, newest first; 0 where there is none yet.
    pub recent: [u64; RECENT],
}

impl Cover {
    /// Where the last copy ends.
    pub fn end(&self) -> usize {
        self.copies.last().map_or(0, |copy| copy.end)
    }

    /// The fewest bytes that a copy at `distance` must cover.
    #[inline]
    pub fn worth(&self, distance: u64, is_visible: bool, shortest: Shortest) -> usize {
        let is_near = |recent: u64| recent.abs_diff(distance) <= NEARBY.min(distance / 16);
        if self.recent.iter().any(|&recent| recent > 0 && is_near(recent)) {
            shortest.resumed
        } else if is_visible {
            shortest.visible
        } else {
            shortest.distant
        }
    }

    /// What taking `new` would save, in literal bytes, and how many copies would stay before it.
    #[inline]
    pub fn gain(&self, new: &Match) -> (isize, usize) {
        let mut gain = (new.end - new.start.max(self.end())) as isize - new.worth as isize;
        let mut kept = self.copies.len();
        let mut covered_from = self.end();
        for old in self.copies.iter().rev() {
            // Every copy after `old` is dropped, so `new` also covers the literals after `old`.
            let gap = covered_from.saturating_sub(old.end.max(new.start));
            gain += gap as isize;
            let left = new.start.saturating_sub(old.start);
            if new.start >= old.end || left >= old.worth {
                return (gain, kept);
            }
            gain += (old.worth - left) as isize;
            kept -= 1;
            covered_from = old.start;
        }
        (gain + covered_from.saturating_sub(new.start) as isize, kept)
    }

    /// Takes `new`, which must end past the last copy.
    pub fn take(&mut self, mut new: Match) {
        let (_, kept) = self.gain(&new);
        self.copies.truncate(kept);
        new.start = new.start.max(self.end());
        self.copies.push(new);
        let dropped =
            self.recent.iter().position(|&recent| recent == new.distance).unwrap_or(RECENT - 1);
        self.recent.copy_within(..dropped, 1);
        self.recent[0] = new.distance;
    }
}
