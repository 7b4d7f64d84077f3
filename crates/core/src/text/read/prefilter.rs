//! Finding the lines of the text that may match a pattern, in time that follows the new bytes.
//!
//! A line that lies wholly inside a copy, with the line end before it, equals a line of the copy's
//! source, and matches if and only if that does. So workers search only the lines that have a
//! literal or the start of a copy in them, and then each copy inherits what is known of its source.
//!
//! The prefilter knows nothing of files, and its answer may err only one way: a line that is not
//! a *candidate* does not match. Lines that it skips are all candidates.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use memchr::{memchr, memrchr};

use super::candidates::CandidateRanges;
use super::chunk::Chunk;
use super::draft::Copied;
use crate::pattern::Pattern;
use crate::work::{Meter, Task, Workers};
use crate::{Error, Result};

/// Lines are searched in runs of about this length. A run with a zero byte is likely to be in a
/// binary file, which nobody wants searched, and so is made a candidate without a search.
const RUN_BYTES: usize = 32 << 10;
/// Gaps shorter than this are searched too, which is quicker than starting another search.
const LEAST_SKIP: usize = 32;
/// A copy that overlaps its source at a distance shorter than this is searched like literals.
const LEAST_PERIOD: u64 = 1 << 10;

/// A search's pattern, and what is known so far of the lines that may match it. A replay fills it
/// in through a [`PrefilterStage`], and the searcher asks it about each fragment that it receives.
pub struct Prefilter {
    pattern: Pattern,
    current: Mutex<FilteredChunk>,
}

/// The chunk that is being delivered. Only the lines that end in `candidates` can match.
#[derive(Default)]
struct FilteredChunk {
    bytes: Arc<Vec<u8>>,
    candidates: Vec<Range<usize>>,
}

impl Prefilter {
    pub fn new(pattern: Pattern) -> Self {
        Self { pattern, current: Mutex::default() }
    }

    /// The ranges of `bytes` in which a matching line may end. The first and last lines of `bytes`
    /// may match as well. Unless `bytes` is a slice of the chunk that is being delivered, nothing
    /// is known about it, and the result is all of it.
    pub fn candidates_in(&self, bytes: &[u8]) -> Vec<Range<usize>> {
        let current = self.current();
        let start = bytes.as_ptr().addr().checked_sub(current.bytes.as_ptr().addr());
        let Some(start) = start.filter(|start| start + bytes.len() <= current.bytes.len()) else {
            return Vec::from_iter(std::iter::once(0..bytes.len()));
        };
        let end = start + bytes.len();
        let first = current.candidates.partition_point(|range| range.end <= start);
        let own = current.candidates[first..].iter().take_while(|range| range.start < end);
        own.map(|range| range.start.max(start) - start..range.end.min(end) - start).collect()
    }

    fn current(&self) -> MutexGuard<'_, FilteredChunk> {
        self.current.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Runs a [`Prefilter`] over the chunks of one replay, a few chunks ahead of their delivery.
pub struct PrefilterStage<'a> {
    prefilter: &'a Prefilter,
    workers: Workers,
    meter: &'a Meter<'a>,
    queue: VecDeque<(Chunk, Task<Vec<Range<usize>>>)>,
    /// For all the text so far, since a later copy may have its source anywhere in it.
    candidates: CandidateRanges,
}

impl<'a> PrefilterStage<'a> {
    pub fn new(prefilter: &'a Prefilter, threads: usize, meter: &'a Meter) -> Result<Self> {
        let workers = Workers::for_tasks(threads)?;
        let (queue, candidates) = Default::default();
        Ok(Self { prefilter, workers, meter, queue, candidates })
    }

    /// Queues the next chunk, whose copies the replay must have noted. A later call passes it to
    /// `deliver`, during which the prefilter can be asked about its bytes.
    pub fn add<E: From<Error>>(
        &mut self,
        chunk: Chunk,
        deliver: &mut dyn FnMut(Chunk) -> Result<(), E>,
    ) -> Result<(), E> {
        let (pattern, shared) = (self.prefilter.pattern.clone(), chunk.clone());
        self.queue
            .push_back((chunk, self.workers.spawn(move || search_new_lines(&pattern, &shared))));
        self.drain(2 * self.workers.count(), deliver)
    }

    pub fn finish<E: From<Error>>(
        mut self,
        deliver: &mut dyn FnMut(Chunk) -> Result<(), E>,
    ) -> Result<(), E> {
        self.drain(0, deliver)
    }

    fn drain<E: From<Error>>(
        &mut self,
        left: usize,
        deliver: &mut dyn FnMut(Chunk) -> Result<(), E>,
    ) -> Result<(), E> {
        while self.queue.len() > left
            && let Some((chunk, task)) = self.queue.pop_front()
        {
            let candidates = self.inherit(&chunk, task.wait(self.meter)?);
            *self.prefilter.current() = FilteredChunk { bytes: chunk.bytes.clone(), candidates };
            deliver(chunk)?;
        }
        Ok(())
    }

    /// All the candidate ranges of a chunk, given those of its `new` lines.
    fn inherit(&mut self, chunk: &Chunk, new: Vec<Range<usize>>) -> Vec<Range<usize>> {
        let start = chunk.range().start;
        let in_text = |range: Range<usize>| start + range.start as u64..start + range.end as u64;
        let mut new = new.into_iter().peekable();
        for copy in trusted_copies(chunk) {
            while let Some(lines) = new.next_if(|lines| lines.start <= copy.range().start) {
                self.candidates.add(in_text(lines));
            }
            self.candidates.copy(in_text(copy.range()), copy.distance);
        }
        new.for_each(|lines| self.candidates.add(in_text(lines)));
        self.candidates.within(chunk.range()).map(|range| chunk.overlap(&range)).collect()
    }
}

fn trusted_copies(chunk: &Chunk) -> impl Iterator<Item = &Copied> {
    chunk.copies.iter().filter(|copy| copy.distance >= LEAST_PERIOD.min(copy.length.into()))
}

/// The candidates among the lines that end in `chunk` and do not lie wholly inside a copy.
fn search_new_lines(pattern: &Pattern, chunk: &Chunk) -> Vec<Range<usize>> {
    let text = &chunk.bytes[..];
    let Some(first) = memchr(b'\n', text) else { return Vec::new() };
    // The first line starts in an earlier chunk.
    let mut candidates = Vec::from([Range { start: first, end: first + 1 }]);
    let mut search = |mut lines: Range<usize>| {
        while !lines.is_empty() {
            let run = lines.start..line_end(text, (lines.start + RUN_BYTES).min(lines.end - 1));
            lines.start = run.end;
            match memchr(0, &text[run.clone()]) {
                Some(_) => candidates.push(run),
                None => candidates.extend(pattern.lines(text, run).map(|it| it.start..it.end + 1)),
            }
        }
    };
    let whole = &text[..memrchr(b'\n', text).map_or(0, |last| last + 1)];
    let mut run = first + 1..first + 1;
    let mut new_from = 0;
    for copy in trusted_copies(chunk).map(Copied::range).chain(Some(text.len()..text.len())) {
        // The literals before the copy, and its first byte.
        let new = new_from.max(run.end)..(copy.start + 1).min(whole.len());
        new_from = copy.end;
        if new.is_empty() {
            continue;
        }
        let skipped = memrchr(b'\n', &whole[run.end..new.start]).map_or(0, |end| end + 1);
        if skipped >= LEAST_SKIP {
            search(run.clone());
            run.start = run.end + skipped;
        }
        run.end = line_end(whole, new.end - 1);
    }
    search(run);
    candidates
}

/// Where the line after the one that has the byte `at` starts.
fn line_end(text: &[u8], at: usize) -> usize {
    memchr(b'\n', &text[at..]).map_or(text.len(), |end| at + end + 1)
}
