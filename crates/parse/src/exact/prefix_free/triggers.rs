//! Triggers: the strings at which the text is cut.
//!
//! For a radius r, a trigger has 4r bytes, which are 2r + 1 windows of 2r bytes. It is one of these:
//!
//! - Its middle window has the least fingerprint, and no window before that one has the same.
//! - All but its first byte have a period of at most r, and the whole does not. A *run* starts.
//! - All but its last byte have such a period, and the whole does not. A run ends.
//!
//! The first kind comes about every 2r bytes, and never inside a run, whose windows repeat. The
//! other two make each run one block. A collision of fingerprints changes only where the cuts are.

use std::io;
use std::ops::Range;

use crate::paper::fingerprint::{Hasher, Width};
use crate::paper::work::Work;

/// Fixed, so that a text always needs the same memory. Nothing else depends on it.
const BASE: u64 = 0x1e37_79b9_7f4a_7c15;

/// The windows of a stretch are rolled in this many lanes, since each step waits for the last.
const LANES: usize = 4;

pub struct Triggers {
    pub radius: usize,
    hasher: Hasher,
    window: Width,
}

/// The buffers of one thread.
#[derive(Default)]
pub struct Scratch {
    bytes: Vec<u8>,
    fingerprints: Vec<u64>,
}

impl Triggers {
    pub fn new(radius: usize) -> Self {
        let hasher = Hasher::new(BASE);
        Self { radius, window: hasher.width(2 * radius as u64), hasher }
    }

    /// The bytes in a trigger, by which neighbouring blocks overlap.
    pub fn length(&self) -> usize {
        4 * self.radius
    }

    /// The starts of the triggers that start in `starts`, in order.
    pub fn find(
        &self,
        work: &Work,
        starts: Range<u64>,
        Scratch { bytes, fingerprints }: &mut Scratch,
    ) -> io::Result<Vec<u64>> {
        let end = work.size.min(starts.end + self.length() as u64 - 1);
        bytes.resize((end - starts.start) as usize, 0);
        work.read_at(starts.start, bytes)?;
        let mut found = Vec::new();
        let is_one_run = |period| bytes[period..] == bytes[..bytes.len() - period];
        if bytes.len() >= self.length() && !self.period(bytes).is_some_and(is_one_run) {
            self.fingerprint(bytes, fingerprints);
            self.add_minima(fingerprints, &mut found);
            self.add_ends_of_runs(bytes, fingerprints, &mut found);
            found.sort_unstable();
            found.dedup();
        }
        Ok(found.into_iter().map(|offset| starts.start + offset as u64).collect())
    }

    /// The period of the run that starts `bytes`, if one does.
    pub fn period(&self, bytes: &[u8]) -> Option<usize> {
        let bytes = bytes.get(..self.length() - 1)?;
        (1..=self.radius).find(|&period| {
            bytes[period] == bytes[0] && bytes[period..] == bytes[..bytes.len() - period]
        })
    }

    /// Fills `out` with the fingerprint of each window.
    fn fingerprint(&self, bytes: &[u8], out: &mut Vec<u64>) {
        let width = 2 * self.radius;
        let count = bytes.len() - width + 1;
        out.resize(count, 0);
        let share = (count - 1) / LANES;
        let starts: [usize; LANES] = std::array::from_fn(|lane| lane * share);
        let mut windows = starts.map(|start| self.hasher.append(0, &bytes[start..][..width]));
        let roll = |window, at: usize| self.window.roll(window, bytes[at], bytes[at + width]);
        for step in 0..share {
            for (window, start) in windows.iter_mut().zip(starts) {
                out[start + step] = *window;
                *window = roll(*window, start + step);
            }
        }
        out[LANES * share] = windows[LANES - 1];
        for at in LANES * share..count - 1 {
            out[at + 1] = roll(out[at], at);
        }
    }

    fn add_minima(&self, fingerprints: &[u64], found: &mut Vec<usize>) {
        let radius = self.radius;
        let mut middle = radius;
        // No window that is passed over can be a middle: one as small lies just before it.
        while let Some(after) = fingerprints.get(middle + 1..=middle + radius) {
            let least = fingerprints[middle];
            if let Some(skipped) = after.iter().position(|&other| other < least) {
                middle += skipped + 1;
                continue;
            }
            if fingerprints[middle - radius..middle].iter().all(|&other| other > least) {
                found.push(middle - radius);
            }
            middle += radius + 1;
        }
    }

    /// Every run holds 3r bytes that start at a multiple of r, so only those are tried.
    fn add_ends_of_runs(&self, bytes: &[u8], fingerprints: &[u64], found: &mut Vec<usize>) {
        let (radius, length) = (self.radius, self.length());
        let mut probe = 0;
        while let Some([first, later @ ..]) = fingerprints.get(probe..=probe + radius) {
            let window = |start: usize| &bytes[start..][..2 * radius];
            let repeats = |&(other, period): &(&u64, usize)| {
                other == first && window(probe) == window(probe + period)
            };
            if let Some((_, period)) = later.iter().zip(1..).find(repeats) {
                let breaks = |&at: &usize| bytes[at] != bytes[at + period];
                let before = (0..probe).rev().find(breaks);
                let after = (probe..bytes.len() - period).find(breaks).map(|at| at + period);
                let end = after.unwrap_or(bytes.len());
                if end - before.map_or(0, |before| before + 1) >= length - 1 {
                    found.extend(before);
                    found.extend(after.map(|after| after + 1 - length));
                }
                // Go on from the last probe that would find this run again.
                probe += (end - period - 2 * radius - probe) / radius * radius;
            }
            probe += radius;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::paper::Options;
    use crate::paper::work::split;
    use crate::test_texts::{every_kind, runs};

    #[test]
    fn the_scan_finds_what_the_definition_says() {
        let mut rng = fastrand::Rng::with_seed(5);
        for radius in [1, 2, 3, 5, 9] {
            let triggers = Triggers::new(radius);
            let is_trigger = |bytes: &[u8]| {
                let windows = bytes.windows(2 * radius).map(|it| triggers.hasher.append(0, it));
                let least = windows.zip(0..).min().unwrap().1;
                let periods = [bytes, &bytes[1..]].map(|part| triggers.period(part).is_some());
                least == radius || periods[0] != periods[1]
            };
            for (kind, text) in every_kind(&mut rng, 900).into_iter().chain([runs(&mut rng, 3000)])
            {
                let starts = (0..).zip(text.windows(4 * radius));
                let expected: Vec<u64> =
                    starts.filter(|it| is_trigger(it.1)).map(|it| it.0).collect();
                let text = text.as_slice();
                let work = Work::new(&text, text.len() as u64, &Options::default());
                let found: Vec<u64> = split(0..work.size, rng.u64(1..200))
                    .flat_map(|starts| {
                        triggers.find(&work, starts, &mut Scratch::default()).unwrap()
                    })
                    .collect();
                assert_eq!(found, expected, "{kind}, radius {radius}");
            }
        }
    }
}
