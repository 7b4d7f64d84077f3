//! Rebuilding the planned text from phrases and literals. Workers decode the segments ahead.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use super::plan::Plan;
use super::segments::{LiteralBytes, SegmentDecoder};
use super::steps::{Step, steps};
use super::window::{CHUNK, SourceMarks, Window};
use crate::blocks::SegmentAt;
use crate::storage::Resources;
use crate::work::{Meter, Workers};
use crate::{Error, Failure, Result};

/// The most segments decoded at once. Each holds a block, and more would outrun the replay.
pub const MOST_AHEAD: usize = 4;

/// A segment, ready to be replayed.
struct DecodedSegment {
    steps: Vec<Step>,
    literals: Arc<Vec<u8>>,
    is_intact: bool,
}

/// The buffer and the number of threads that one segment may use while it is decoded.
struct SegmentResources {
    buffer: Vec<u8>,
    threads: usize,
}

/// The next bytes of the compact text.
#[derive(Clone)]
pub struct Chunk {
    pub bytes: Arc<Vec<u8>>,
    start: u64,
    /// Whether everything so far came from intact blocks.
    pub is_intact: bool,
    /// The copies in the chunk, in order. It is empty unless [`Replay::notes_copies`] is set.
    pub(super) copies: Arc<[Copied]>,
}

/// Bytes of a chunk that equal those `distance` before them in the compact text.
#[derive(Clone, Copy)]
pub(super) struct Copied {
    start: u32,
    pub length: u32,
    pub distance: u64,
}

impl Copied {
    pub fn range(&self) -> Range<usize> {
        self.start as usize..(self.start + self.length) as usize
    }
}

impl Chunk {
    fn close(window: &mut Window, is_intact: bool, copies: &mut Vec<Copied>) -> Result<Self> {
        let start = window.open_start();
        let copies = copies.drain(..).collect();
        Ok(Self { start, bytes: window.close()?, is_intact, copies })
    }

    pub fn range(&self) -> Range<u64> {
        self.start..self.start + self.bytes.len() as u64
    }

    /// The indices of the chunk's bytes that lie in `range` of the compact text.
    pub fn overlap(&self, range: &Range<u64>) -> Range<usize> {
        let own = self.range();
        let offset = |position: u64| (position.clamp(own.start, own.end) - own.start) as usize;
        offset(range.start)..offset(range.end)
    }
}

pub struct Replay<'a> {
    pub decoder: &'a SegmentDecoder,
    pub segments: &'a [SegmentAt],
    pub plan: Arc<Plan>,
    pub workers: &'a Workers,
    /// Bytes for the text that is kept for later copies.
    pub memory: u64,
    pub resources: Resources,
    pub meter: &'a Meter<'a>,
    /// Whether to record each chunk's copies, which the prefilter needs.
    pub notes_copies: bool,
}

impl Replay<'_> {
    pub fn run<E: From<Error>>(
        &self,
        deliver: &mut dyn FnMut(Chunk) -> Result<(), E>,
    ) -> Result<(), E> {
        let reach = Window::reach(self.memory, self.plan.size());
        let marks = self.mark_far_sources(reach)?;
        let mut window = Window::new(self.memory, reach, marks, self.resources);
        let mut is_intact = true;
        let mut copies = Vec::new();
        let Self { plan, decoder, .. } = self;
        let ranges = |at| [plan.phrases_range(decoder, at), plan.literals_range(decoder, at)];
        let _expected = decoder.reader.expect(self.planned().flat_map(ranges).flatten());
        self.for_each_segment::<_, E>(decode_segment, |segment| {
            is_intact &= segment.is_intact;
            for &step in &segment.steps {
                let mut done = 0;
                while done < step.length() as usize {
                    let count = window.remaining().min(step.length() as usize - done);
                    match step {
                        Step::Literals { offset, .. } => {
                            let literals = segment.literals.get(offset as usize + done..);
                            window.push(literals.unwrap_or_default(), count)
                        }
                        Step::Copy { distance, .. } => {
                            if self.notes_copies {
                                let start = (CHUNK - window.remaining()) as u32;
                                copies.push(Copied { start, length: count as u32, distance });
                            }
                            window.copy(distance, count)?
                        }
                        Step::Zeros { .. } => window.push(&[], count),
                    }
                    done += count;
                    if window.remaining() == 0 {
                        deliver(Chunk::close(&mut window, is_intact, &mut copies)?)?;
                    }
                }
            }
            Ok(Arc::into_inner(segment.literals).unwrap_or_default())
        })?;
        deliver(Chunk::close(&mut window, is_intact, &mut copies)?)
    }

    fn mark_far_sources(&self, reach: u64) -> Result<SourceMarks> {
        let mut marks = SourceMarks::new(self.plan.size());
        if self.plan.size() <= reach {
            return Ok(marks);
        }
        let ranges = self.planned().filter_map(|at| self.plan.phrases_range(self.decoder, at));
        let _expected = self.decoder.reader.expect(ranges);
        let mut position = 0;
        let steps_only = |decoder: &SegmentDecoder, at: &SegmentAt, plan: &Plan, _| {
            Ok(steps(plan.phrases(decoder, at)?.as_deref(), &at.text, plan))
        };
        self.for_each_segment(steps_only, |steps| {
            for step in steps {
                if let Step::Copy { distance, length } = step
                    && distance > reach
                {
                    marks.mark(
                        position - distance..position - distance + u64::from(length),
                        distance,
                    );
                }
                position += u64::from(step.length());
            }
            self.meter.poll().map(|()| Vec::new())
        })?;
        Ok(marks)
    }

    fn planned(&self) -> impl Iterator<Item = &SegmentAt> {
        self.segments.iter().filter(|at| self.plan.within(at.text.clone()).next().is_some())
    }

    /// Has the workers `prepare` each planned segment, and gives the results to `each` in order.
    /// `each` hands back a buffer for a later `prepare` to reuse.
    fn for_each_segment<T: Send + 'static, E: From<Error>>(
        &self,
        prepare: fn(&SegmentDecoder, &SegmentAt, &Plan, SegmentResources) -> Result<T>,
        mut each: impl FnMut(T) -> Result<Vec<u8>, E>,
    ) -> Result<(), E> {
        let mut planned = Vec::from_iter(self.planned()).into_iter();
        let count = planned.len();
        let mut queue = VecDeque::new();
        let mut spare = Vec::new();
        loop {
            while queue.len() <= self.workers.count()
                && let Some(at) = planned.next()
            {
                let decoder = self.decoder.clone();
                let plan = self.plan.clone();
                let at = at.clone();
                // Threads that have no segment of their own help with the others.
                let sharing = if planned.len() == 0 { 1 } else { count };
                let threads = self.workers.count().div_ceil(sharing);
                let resources = SegmentResources { buffer: std::mem::take(&mut spare), threads };
                queue.push_back(
                    self.workers.spawn(move || prepare(&decoder, &at, &plan, resources)),
                );
            }
            let Some(task) = queue.pop_front() else { return Ok(()) };
            spare = each(task.wait(self.meter)??)?;
        }
    }
}

fn decode_segment(
    decoder: &SegmentDecoder,
    at: &SegmentAt,
    plan: &Plan,
    SegmentResources { buffer, threads }: SegmentResources,
) -> Result<DecodedSegment> {
    let phrases = plan.phrases(decoder, at)?;
    let steps = steps(phrases.as_deref(), &at.text, plan);
    let wanted = steps.iter().rev().find_map(|step| match *step {
        Step::Literals { offset, length } => Some((offset + length) as usize),
        _ => None,
    });
    let is_whole = plan.compact(&at.text).is_some();
    // A segment that is wanted whole has its block of literals checked even if that is empty.
    let wanted = wanted.or(is_whole.then_some(0));
    let literals = match (phrases.map(|phrases| phrases.literal_bytes), wanted) {
        (Some(count), Some(wanted)) => match plan.take_early(at) {
            // That job was queued before this one, so waiting for it cannot deadlock.
            Some(early) => early.join().ok_or(Failure::WorkerPanicked)??,
            None => decoder.literals(at, count, wanted, threads, buffer)?,
        },
        (count, _) => LiteralBytes { bytes: buffer.into(), is_intact: count.is_some() },
    };
    let has_gaps = steps.iter().any(|step| matches!(step, Step::Zeros { .. }));
    Ok(DecodedSegment {
        steps,
        literals: literals.bytes,
        is_intact: literals.is_intact && !has_gaps,
    })
}
