//! Rebuilding the planned text from phrases and literals. Workers decode the segments ahead.

use std::collections::VecDeque;
use std::sync::Arc;

use super::chunk::{CheckedRanges, Chunk};
use super::plan::Plan;
use super::rebuild::{DecodedSegment, Rebuild, cuts};
use super::segments::{LiteralBytes, SegmentDecoder};
use super::steps::{Step, far_sources, steps};
use super::window::{CHUNK, SourceMarks, Window};
use crate::blocks::SegmentAt;
use crate::storage::Resources;
use crate::work::{Meter, Task, Workers};
use crate::{Error, Failure, Result};

/// The most segments decoded at once, and chunks rebuilt. Each holds a block, and more would outrun
/// the part of the replay that is in order.
pub const MOST_AHEAD: usize = 16;

/// With fewer threads, decoding segments while the far sources are marked only takes more memory.
const FEWEST_TO_OVERLAP: usize = 4;

/// The buffer and the number of threads that one segment may use while it is decoded.
struct SegmentResources {
    buffer: Vec<u8>,
    threads: usize,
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
    pub checked: Arc<CheckedRanges>,
}

impl Replay<'_> {
    pub fn run<E: From<Error>>(
        &self,
        deliver: &mut dyn FnMut(Chunk) -> Result<(), E>,
    ) -> Result<(), E> {
        let Self { plan, decoder, workers, notes_copies, checked, .. } = self;
        let chunks = usize::try_from(plan.size() / CHUNK as u64).unwrap_or(usize::MAX);
        let rebuilders = Workers::for_tasks(workers.count().min(chunks).max(1))?;
        let mut segments = self.prepare_each(workers, decode_segment);
        // From distant storage, what the marks need must be asked for first.
        if workers.count() >= FEWEST_TO_OVERLAP && !decoder.reader.is_distant() {
            segments.start_ahead();
        }
        let reach = Window::reach(self.memory, plan.size());
        let window = Window::new(
            self.memory,
            reach,
            self.mark_far_sources(reach, &rebuilders)?,
            self.resources,
        );
        let mut rebuild =
            Rebuild::new(plan.size(), window, rebuilders, *notes_copies, checked.clone(), deliver);
        let ranges = |at| [plan.phrases_range(decoder, at), plan.literals_range(decoder, at)];
        let _expected = decoder.reader.expect(self.planned().flat_map(ranges).flatten());
        while let Some(segment) = segments.next()? {
            segments.spare = rebuild.add(segment)?;
        }
        rebuild.finish()
    }

    fn mark_far_sources(&self, reach: u64, workers: &Workers) -> Result<SourceMarks> {
        let mut marks = SourceMarks::new(self.plan.size());
        if self.plan.size() <= reach {
            return Ok(marks);
        }
        let ranges = self.planned().filter_map(|at| self.plan.phrases_range(self.decoder, at));
        let _expected = self.decoder.reader.expect(ranges);
        let far_copies = move |decoder: &SegmentDecoder, at: &SegmentAt, plan: &Plan, _| {
            Ok(plan.phrases(decoder, at)?.map_or_else(Vec::new, |it| far_sources(&it, plan, reach)))
        };
        let mut segments = self.prepare_each(workers, far_copies);
        while let Some(copies) = segments.next()? {
            copies.into_iter().for_each(|(source, distance)| marks.mark(source, distance));
            self.meter.poll()?;
        }
        Ok(marks)
    }

    fn planned(&self) -> impl Iterator<Item = &SegmentAt> {
        self.segments.iter().filter(|at| self.plan.within(at.text.clone()).next().is_some())
    }

    fn prepare_each<'s, T, F>(&'s self, workers: &'s Workers, prepare: F) -> Prepared<'s, T, F> {
        let planned = Vec::from_iter(self.planned());
        let (count, planned) = (planned.len(), planned.into_iter());
        Prepared {
            replay: self,
            workers,
            prepare,
            planned,
            count,
            queue: VecDeque::new(),
            spare: Vec::new(),
        }
    }
}

/// What the workers `prepare` from each planned segment, in order.
struct Prepared<'a, T, F> {
    replay: &'a Replay<'a>,
    workers: &'a Workers,
    prepare: F,
    planned: std::vec::IntoIter<&'a SegmentAt>,
    count: usize,
    queue: VecDeque<Task<Result<T>>>,
    /// A buffer for a later segment to reuse.
    spare: Vec<u8>,
}

impl<T: Send + 'static, F> Prepared<'_, T, F>
where
    F: Fn(&SegmentDecoder, &SegmentAt, &Plan, SegmentResources) -> Result<T>
        + Copy
        + Send
        + 'static,
{
    fn start_ahead(&mut self) {
        while self.queue.len() <= self.workers.count()
            && let Some(at) = self.planned.next().cloned()
        {
            let (decoder, plan, prepare) =
                (self.replay.decoder.clone(), self.replay.plan.clone(), self.prepare);
            // Threads that have no segment of their own help with the others.
            let sharing = if self.planned.len() == 0 { 1 } else { self.count };
            let threads = self.workers.count().div_ceil(sharing);
            let resources = SegmentResources { buffer: std::mem::take(&mut self.spare), threads };
            self.queue
                .push_back(self.workers.spawn(move || prepare(&decoder, &at, &plan, resources)));
        }
    }

    fn next(&mut self) -> Result<Option<T>> {
        self.start_ahead();
        self.queue.pop_front().map(|task| task.wait(self.replay.meter)?).transpose()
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
        cuts: cuts(&steps, plan.within(at.text.clone()).next().map_or(0, |(_, compact)| compact)),
        steps,
        literals: literals.bytes,
        is_intact: literals.is_intact && !has_gaps,
    })
}
