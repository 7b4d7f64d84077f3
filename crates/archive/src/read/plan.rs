//! Which text must be decoded.
//!
//! Following each copy to its source in turn can take exponential time. Going through the phrases
//! once, from the highest position down, and merging the intervals that they ask for, cannot.
//! The planned intervals, end to end, are the *compact text*, which is all that a replay builds.

use std::collections::{BinaryHeap, HashMap};
use std::ops::Range;
use std::sync::Arc;

use refrain_format::phrases::Segment;

use super::layout::SegmentAt;
use super::source::Source;
use crate::Result;
use crate::observer::Meter;
use crate::workers::Workers;

/// Past this many intervals, decoding everything takes less memory than planning, and little
/// more time.
const MOST_INTERVALS: usize = 1 << 20;
/// Phrases that were decoded for the plan are kept for the replay, up to this many.
const MOST_KEPT_PHRASES: usize = 2 << 20;

#[derive(Debug, Default)]
pub struct Plan {
    /// In order and apart, each with its start in the compact text.
    intervals: Vec<(Range<u64>, u64)>,
    /// Decoded segments, by where they start.
    kept: HashMap<u64, Arc<Segment>>,
}

impl Plan {
    fn new(ascending: impl Iterator<Item = Range<u64>>) -> Self {
        let mut plan = Self::default();
        for range in ascending.filter(|range| !range.is_empty()) {
            let compact = plan.len();
            match plan.intervals.last_mut() {
                Some((last, _)) if last.end == range.start => last.end = range.end,
                _ => plan.intervals.push((range, compact)),
            }
        }
        plan
    }

    /// All the text that there is before `end`.
    pub fn whole(segments: &[SegmentAt], end: u64) -> Self {
        Self::new(segments.iter().map(|segment| segment.text.start..segment.text.end.min(end)))
    }

    /// `wanted`, and all that it is copied from. Text whose phrases are lost is left out.
    pub fn reaching(
        source: &Arc<Source>,
        segments: &[SegmentAt],
        wanted: impl Iterator<Item = Range<u64>>,
        workers: &Workers,
        meter: &Meter,
    ) -> Result<Self> {
        let mut pending: BinaryHeap<(u64, u64)> =
            wanted.map(|range| (range.end, range.start)).collect();
        let highest = pending.peek().map_or(0, |&(end, _)| end);
        let (mut needed, mut kept, mut kept_phrases) = (Vec::new(), HashMap::new(), 0);
        let decode = |index: usize| {
            let (source, at) = (source.clone(), segments[index].clone());
            (index, workers.spawn(move || source.phrases(&at)))
        };
        let mut ahead = None;
        for (index, at) in segments.iter().enumerate().rev() {
            let Some(&(end, _)) = pending.peek() else { break };
            if end <= at.text.start {
                continue;
            }
            let (_, task) = ahead
                .take()
                .filter(|(decoded, _)| *decoded == index)
                .unwrap_or_else(|| decode(index));
            // A segment that is sure to be needed next is decoded meanwhile.
            let is_needed = |below: &usize| {
                pending.iter().any(|&(end, start)| {
                    start < segments[*below].text.end && end > segments[*below].text.start
                })
            };
            ahead = index.checked_sub(1).filter(is_needed).map(decode);
            let Some(segment) = task.wait(meter)?? else { continue };
            meter.poll()?;
            if !trace(&segment, &mut pending, &mut needed) {
                return Ok(Self::whole(segments, highest));
            }
            kept_phrases += segment.phrases.len();
            if kept_phrases <= MOST_KEPT_PHRASES {
                kept.insert(at.text.start, Arc::new(segment));
            }
        }
        Ok(Self { kept, ..Self::new(needed.into_iter().rev()) })
    }

    /// The phrases of a segment, unless they are lost.
    pub fn phrases(&self, source: &Source, at: &SegmentAt) -> Result<Option<Arc<Segment>>> {
        match self.kept.get(&at.text.start) {
            Some(segment) => Ok(Some(segment.clone())),
            None => Ok(source.phrases(at)?.map(Arc::new)),
        }
    }

    /// The length of the compact text.
    pub fn len(&self) -> u64 {
        self.intervals.last().map_or(0, |(range, compact)| compact + (range.end - range.start))
    }

    /// Where `range` starts in the compact text, if all of it is planned.
    #[inline]
    pub fn compact(&self, range: &Range<u64>) -> Option<u64> {
        let (interval, compact) = self
            .intervals
            .get(self.intervals.partition_point(|(interval, _)| interval.end <= range.start))?;
        (interval.start <= range.start && range.end <= interval.end)
            .then(|| compact + (range.start - interval.start))
    }

    /// The planned parts of `range`, each with its start in the compact text.
    pub fn within(&self, range: Range<u64>) -> impl Iterator<Item = (Range<u64>, u64)> {
        let first = self.intervals.partition_point(|(interval, _)| interval.end <= range.start);
        self.intervals[first..]
            .iter()
            .take_while(move |(interval, _)| interval.start < range.end)
            .map(move |(interval, compact)| {
                let start = interval.start.max(range.start);
                (start..interval.end.min(range.end), compact + (start - interval.start))
            })
    }
}

/// Moves what is `pending` in `segment` to `needed`, which descends, and adds the sources of its
/// copies to `pending`. Gives up, with `false`, when there are too many intervals.
fn trace(
    segment: &Segment,
    pending: &mut BinaryHeap<(u64, u64)>,
    needed: &mut Vec<Range<u64>>,
) -> bool {
    let mut copies = segment.copies_from_last().peekable();
    // Everything wanted from here up has been dealt with.
    let mut frontier = segment.text.end;
    while let Some(&(end, start)) = pending.peek()
        && end > segment.text.start
    {
        pending.pop();
        let (mut low, high) = (start.max(segment.text.start), end.min(frontier));
        if low < high {
            while copies.next_if(|&(position, _)| position >= high).is_some() {}
            if let Some(&(position, phrase)) = copies.peek() {
                let copy_end = position + u64::from(phrase.length);
                if high > copy_end {
                    low = low.max(copy_end);
                } else {
                    // A copy that reads its own output is needed from its start.
                    low = if high - phrase.distance > position {
                        position
                    } else {
                        low.max(position)
                    };
                    pending.push(((high - phrase.distance).min(position), low - phrase.distance));
                }
            }
            match needed.last_mut() {
                Some(last) if last.start == high => last.start = low,
                _ => needed.push(low..high),
            }
            frontier = low;
        }
        if start < frontier.min(end) {
            pending.push((frontier.min(end), start));
        }
        if pending.len() + needed.len() > MOST_INTERVALS {
            return false;
        }
    }
    true
}
