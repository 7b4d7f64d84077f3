//! Matches between runs, which the kernel does not hold whole.

use std::collections::HashMap;

use super::block::Block;
use super::dictionary::Match;
use super::triggers::Triggers;

/// A block's periodic stretch: all of it but a byte at each end, or to the text's end.
#[derive(Clone, Copy)]
pub struct Run<'a> {
    start: u64,
    end: u64,
    /// The least rotation of one period, and where it first starts in the run.
    root: &'a [u8],
    root_at: u64,
}

impl<'a> Run<'a> {
    /// The run of the block that starts at `position`, if it has one.
    pub fn of(block: Block<'a>, position: u64, triggers: &Triggers) -> Option<Self> {
        let Block { head, tail, length, .. } = block;
        // A block that is only a trigger shares its run with the next, or is too short to matter.
        let period = triggers.period(head.get(1..)?).filter(|_| head.len() > triggers.length())?;
        let skipped = usize::from(head[0] != head[period]);
        let is_broken = tail[tail.len() - 1] != tail[tail.len() - 1 - period];
        let rotations = head[skipped..].windows(period).zip(0..period as u64);
        let (root, offset) = rotations.min()?;
        let start = position + skipped as u64;
        Some(Self {
            start,
            end: position + length - u64::from(is_broken),
            root,
            root_at: start + offset,
        })
    }

    fn period(&self) -> u64 {
        self.root.len() as u64
    }

    /// How far the text of `other` at `position` matches in this run, if both were to go on.
    fn match_of(&self, other: &Self, position: u64) -> Match {
        let period = self.period();
        let phase = (position + period - other.root_at) % period;
        let source = self.start + (self.root_at - self.start + phase) % period;
        Match { length: self.end - source, source }
    }

    fn contains(&self, other: &Self) -> bool {
        self.match_of(other, other.start).length >= other.end - other.start
    }
}

/// For each root, the runs so far that no other contains. Each starts at another rotation.
#[derive(Default)]
pub struct Runs<'a>(HashMap<&'a [u8], Vec<Run<'a>>>);

impl<'a> Runs<'a> {
    pub fn add(&mut self, run: Run<'a>) {
        let runs = self.0.entry(run.root).or_insert_with(|| Vec::with_capacity(1));
        if !runs.iter().any(|earlier| earlier.contains(&run)) {
            runs.retain(|earlier| !run.contains(earlier));
            runs.push(run);
        }
    }

    /// The longest match, up to the end of `run`, of the text at `position` with any run.
    pub fn longest(&self, run: &Run, position: u64) -> Match {
        let Some(offset) = position.checked_sub(run.start) else { return Match::default() };
        let left = run.end - position;
        if offset >= run.period() {
            return Match { length: left, source: position - run.period() };
        }
        let earlier = self.0.get(run.root).into_iter().flatten();
        let best = earlier.map(|earlier| earlier.match_of(run, position)).max().unwrap_or_default();
        Match { length: best.length.min(left), ..best }
    }
}
