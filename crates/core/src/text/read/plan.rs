//! Which text must be decoded.
//!
//! Following each copy to its source in turn can take exponential time. Going through the phrases
//! once, from the highest position down, and merging the intervals that they ask for, cannot.
//! The planned intervals, end to end, are the *compact text*, which is all that a replay builds.

use std::collections::{BTreeSet, BinaryHeap, HashMap};
use std::ops::Range;
use std::sync::{Arc, Mutex, PoisonError};

use super::phrases::{Phrases, Span};
use super::segments::{LiteralBytes, SegmentDecoder, WantedLiterals};
use crate::Result;
use crate::blocks::SegmentAt;
use crate::work::{Meter, Task, Workers};

/// Past this many intervals, decoding everything takes less memory than planning, and little
/// more time.
const MOST_INTERVALS: usize = 1 << 20;
/// Phrases that were decoded for the plan are kept for the replay, up to this many.
const MOST_KEPT_PHRASES: usize = 2 << 20;
/// Tracing keeps only one thread busy, so meanwhile the others decode up to this many bytes of
/// literals.
const MOST_EARLY_LITERALS: usize = 64 << 20;

#[derive(Default)]
pub struct Plan {
    /// The planned ranges of text, sorted and disjoint, each with its start in the compact text.
    intervals: Vec<(Range<u64>, u64)>,
    /// The phrases that were decoded for the plan, keyed by where their segments start.
    kept: HashMap<u64, Arc<Phrases>>,
    /// The jobs that are already decoding some segments' literals, keyed by where the segments
    /// start.
    early: Mutex<HashMap<u64, Task<Result<LiteralBytes>>>>,
    /// How many literals each segment needs, keyed by where it starts. `None` if all are needed.
    shares: Option<HashMap<u64, WantedLiterals>>,
}

impl Plan {
    fn new(ascending: impl Iterator<Item = Range<u64>>) -> Self {
        let mut plan = Self::default();
        for range in ascending.filter(|range| !range.is_empty()) {
            let compact = plan.size();
            match plan.intervals.last_mut() {
                Some((last, _)) if last.end == range.start => last.end = range.end,
                _ => plan.intervals.push((range, compact)),
            }
        }
        plan
    }

    /// A plan for all the text before `end`.
    pub fn whole(segments: &[SegmentAt], end: u64) -> Self {
        Self::new(segments.iter().map(|segment| segment.text.start..segment.text.end.min(end)))
    }

    /// A plan for the `wanted` ranges and all the text that they are copied from. Text whose
    /// phrases are lost is left out.
    pub fn reaching(
        decoder: &SegmentDecoder,
        segments: &[SegmentAt],
        wanted: impl Iterator<Item = Range<u64>>,
        workers: &Workers,
        meter: &Meter,
    ) -> Result<Self> {
        let pending = wanted.map(|range| (range.end, range.start)).collect();
        let mut trace = Trace { pending, needed: Vec::new(), literals: 0 };
        let highest = trace.highest();
        let mut kept = HashMap::new();
        let mut kept_phrases = 0;
        let mut early = HashMap::new();
        let mut shares = HashMap::new();
        // With distant storage, workers that start on literals early would only wait for the
        // network.
        let is_distant = decoder.reader.is_distant();
        let has_helpers = workers.count() > 1 && !is_distant;
        let mut early_budget = if has_helpers { MOST_EARLY_LITERALS } else { 0 };
        let mut expected = Vec::new();
        let decode = |at: &SegmentAt| {
            let decoder = decoder.clone();
            let at = at.clone();
            workers.spawn(move || decoder.phrases(&at))
        };
        let mut ahead = None;
        for (index, at) in segments.iter().enumerate().rev() {
            let started = ahead.take();
            if trace.highest() <= at.text.start {
                continue;
            }
            if is_distant {
                let needed = trace.segments(&segments[..=index]);
                expected
                    .push(decoder.reader.expect(needed.filter_map(|at| decoder.phrases_range(at))));
            }
            let task = started.unwrap_or_else(|| decode(at));
            // A segment that is sure to be needed next is decoded meanwhile.
            ahead = segments[..index].last().filter(|below| trace.wants(&below.text)).map(decode);
            let Some(phrases) = task.wait(meter)?? else { continue };
            meter.poll()?;
            if !trace.through(&phrases) {
                return Ok(Self::whole(segments, highest));
            }
            let wanted = std::mem::take(&mut trace.literals);
            if wanted > 0 {
                shares
                    .insert(at.text.start, WantedLiterals { wanted, count: phrases.literal_bytes });
            }
            if wanted > 0
                && let Some(remaining) = early_budget.checked_sub(wanted)
            {
                early_budget = remaining;
                let (decoder, at, count) = (decoder.clone(), at.clone(), phrases.literal_bytes);
                let start = at.text.start;
                early.insert(
                    start,
                    workers.spawn(move || decoder.literals(&at, count, wanted, 1, Vec::new())),
                );
            }
            kept_phrases += phrases.count();
            if kept_phrases <= MOST_KEPT_PHRASES {
                kept.insert(at.text.start, phrases);
            }
        }
        let plan = Self::new(trace.needed.into_iter().rev());
        Ok(Self { kept, early: early.into(), shares: Some(shares), ..plan })
    }

    /// The bytes of the archive that a replay will read for the phrases of a planned segment, if
    /// any.
    pub(super) fn phrases_range(
        &self,
        from: &SegmentDecoder,
        at: &SegmentAt,
    ) -> Option<Range<u64>> {
        from.phrases_range(at).filter(|_| !self.kept.contains_key(&at.text.start))
    }

    /// The bytes of the archive that a replay will read for the literals of a planned segment, if
    /// any.
    pub(super) fn literals_range(
        &self,
        from: &SegmentDecoder,
        at: &SegmentAt,
    ) -> Option<Range<u64>> {
        let share = match &self.shares {
            Some(shares) => Some(*shares.get(&at.text.start)?),
            None => None,
        };
        from.literals_range(at, share)
    }

    /// The phrases of a segment, unless they are lost.
    pub(super) fn phrases(
        &self,
        from: &SegmentDecoder,
        at: &SegmentAt,
    ) -> Result<Option<Arc<Phrases>>> {
        match self.kept.get(&at.text.start) {
            Some(phrases) => Ok(Some(phrases.clone())),
            None => from.phrases(at),
        }
    }

    /// Takes the job that is decoding a segment's planned literals, if one was started.
    pub(super) fn take_early(&self, at: &SegmentAt) -> Option<Task<Result<LiteralBytes>>> {
        self.early.lock().unwrap_or_else(PoisonError::into_inner).remove(&at.text.start)
    }

    /// Whether the plan was made by tracing copies, and so has only what the wanted text needs.
    pub fn is_traced(&self) -> bool {
        self.shares.is_some()
    }

    /// The length of the compact text.
    pub fn size(&self) -> u64 {
        self.intervals.last().map_or(0, |(range, compact)| compact + (range.end - range.start))
    }

    /// The intervals that end after `position`.
    #[inline]
    fn reaching_past(&self, position: u64) -> &[(Range<u64>, u64)] {
        &self.intervals[self.intervals.partition_point(|(interval, _)| interval.end <= position)..]
    }

    /// Where `range` starts in the compact text, if all of it is planned.
    #[inline]
    pub fn compact(&self, range: &Range<u64>) -> Option<u64> {
        let (interval, compact) = self.reaching_past(range.start).first()?;
        (interval.start <= range.start && range.end <= interval.end)
            .then(|| compact + (range.start - interval.start))
    }

    /// The planned parts of `range`, each with its start in the compact text.
    pub fn within(&self, range: Range<u64>) -> impl Iterator<Item = (Range<u64>, u64)> {
        self.reaching_past(range.start)
            .iter()
            .take_while(move |(interval, _)| interval.start < range.end)
            .map(move |(interval, compact)| {
                let start = interval.start.max(range.start);
                (start..interval.end.min(range.end), compact + (start - interval.start))
            })
    }
}

/// The state of the pass over the phrases, from the highest position down.
struct Trace {
    /// The end and the start of each interval that is still to be followed, the highest end first.
    pending: BinaryHeap<(u64, u64)>,
    /// The ranges that are known to be needed, in descending order.
    needed: Vec<Range<u64>>,
    /// How many of the current segment's literals the needed ranges reach.
    literals: usize,
}

impl Trace {
    fn highest(&self) -> u64 {
        self.pending.peek().map_or(0, |&(end, _)| end)
    }

    fn wants(&self, text: &Range<u64>) -> bool {
        self.pending.iter().any(|&(end, start)| start < text.end && end > text.start)
    }

    /// The `segments` that overlap a pending interval, in order.
    fn segments<'s>(&self, segments: &'s [SegmentAt]) -> impl Iterator<Item = &'s SegmentAt> {
        let holding = |position: u64| segments.partition_point(|at| at.text.end <= position);
        let spans = self.pending.iter().flat_map(|&(end, start)| holding(start)..=holding(end - 1));
        BTreeSet::from_iter(spans).into_iter().filter_map(|index| segments.get(index))
    }

    /// Moves what is pending in a segment to `needed`, and makes the sources of its copies pending.
    /// Gives up, with `false`, when there are too many intervals.
    fn through(&mut self, phrases: &Phrases) -> bool {
        let mut number = phrases.count();
        // All the wanted text from this position up has been traced.
        let mut frontier = phrases.text.end;
        while self.highest() > phrases.text.start
            && let Some((end, start)) = self.pending.pop()
        {
            let wanted = start.max(phrases.text.start)..end.min(frontier);
            if !wanted.is_empty() {
                number = phrases.find(wanted.end - 1, number);
                let span = phrases.span(number);
                frontier = self.follow(wanted, &span);
                if frontier == span.run.start {
                    number = number.saturating_sub(1);
                }
            }
            if start < frontier.min(end) {
                self.pending.push((frontier.min(end), start));
            }
            if self.pending.len() + self.needed.len() > MOST_INTERVALS {
                return false;
            }
        }
        true
    }

    /// Traces the last part of `wanted` that lies within one run or copy of `span`, and returns
    /// where that part starts.
    fn follow(&mut self, wanted: Range<u64>, span: &Span) -> u64 {
        let Span { run, copy, distance, .. } = span;
        let high = wanted.end;
        let low = if high <= run.end {
            self.literals =
                self.literals.max((u64::from(span.literal_offset) + high - run.start) as usize);
            wanted.start.max(run.start)
        } else {
            // A copy that reads its own output is needed from its start.
            let reads_itself = high - distance > copy.start;
            let low = if reads_itself { copy.start } else { wanted.start.max(copy.start) };
            self.pending.push(((high - distance).min(copy.start), low - distance));
            low
        };
        match self.needed.last_mut() {
            Some(last) if last.start == high => last.start = low,
            _ => self.needed.push(low..high),
        }
        low
    }
}
