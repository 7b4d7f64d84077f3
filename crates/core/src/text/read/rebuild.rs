//! Sharing the chunks of the text among workers, and handing them on in order.

use std::collections::VecDeque;
use std::sync::Arc;

use super::chunk::{CheckedRanges, Chunk};
use super::draft::{Cursor, Draft};
use super::steps::Step;
use super::window::{CHUNK, Window};
use crate::work::{Relay, Task, Workers};
use crate::{Error, Failure, Result};

/// A segment, ready to be replayed.
#[derive(Default)]
pub struct DecodedSegment {
    pub steps: Vec<Step>,
    /// Where each chunk starts that starts after the segment does, and no later than it ends.
    pub cuts: Vec<Cursor>,
    pub literals: Arc<Vec<u8>>,
    pub is_intact: bool,
}

/// What a worker hands back.
struct Rebuilt {
    chunk: Chunk,
    /// The text up to the chunk's end, and the chunk that has left it.
    window: Window,
    evicted: Option<Arc<Vec<u8>>>,
}

pub struct Rebuild<'a, E> {
    workers: Workers,
    window: Relay<Window>,
    /// The text up to the last chunk that was handed on.
    finished: Window,
    draft: Draft,
    queue: VecDeque<Task<Result<Rebuilt>>>,
    /// Chunks that have left the window. Each is used again once nothing else holds it.
    evicted: VecDeque<Arc<Vec<u8>>>,
    size: u64,
    is_intact: bool,
    notes_copies: bool,
    checked: Arc<CheckedRanges>,
    deliver: &'a mut dyn FnMut(Chunk) -> Result<(), E>,
}

impl<'a, E: From<Error>> Rebuild<'a, E> {
    /// Prepares for a text of `size` bytes, which `window` is empty for.
    pub fn new(
        size: u64,
        window: Window,
        workers: Workers,
        notes_copies: bool,
        checked: Arc<CheckedRanges>,
        deliver: &'a mut dyn FnMut(Chunk) -> Result<(), E>,
    ) -> Self {
        Self {
            workers,
            window: Relay::new(window.clone()),
            finished: window,
            draft: Draft::new(0, vec![0; size.min(CHUNK as u64) as usize], notes_copies),
            queue: VecDeque::new(),
            evicted: VecDeque::new(),
            size,
            is_intact: true,
            notes_copies,
            checked,
            deliver,
        }
    }

    /// Replays the next segment, hands on the chunks that end in it, and gives its buffer back.
    pub fn add(&mut self, segment: DecodedSegment) -> Result<Vec<u8>, E> {
        self.is_intact &= segment.is_intact;
        let segment = Arc::new(segment);
        let mut from = Cursor::default();
        for &cut in &segment.cuts {
            self.drain(if self.workers.count() > 1 { self.workers.count() } else { 0 })?;
            self.start(segment.clone(), std::mem::replace(&mut from, cut));
        }
        // A chunk may draw on any number of segments, so it must not keep them waiting.
        self.draft.lay(&segment.steps, from, &segment.literals, &self.finished)?;
        self.drain(0)?;
        let literals = Arc::into_inner(segment).and_then(|it| Arc::into_inner(it.literals));
        Ok(literals.unwrap_or_default())
    }

    /// Hands on the last chunk, which may be empty.
    pub fn finish(mut self) -> Result<(), E> {
        self.start(Arc::default(), Cursor::default());
        self.drain(0)
    }

    /// Has a worker finish the draft with the steps of `segment`, and begins the next.
    fn start(&mut self, segment: Arc<DecodedSegment>, from: Cursor) {
        let next = self.draft.start + CHUNK as u64;
        let next = Draft::new(next, self.buffer(self.size.saturating_sub(next)), self.notes_copies);
        let mut draft = std::mem::replace(&mut self.draft, next);
        let (finished, turn) = (self.finished.clone(), self.window.next_turn());
        let (is_intact, checked) = (self.is_intact, self.checked.clone());
        self.queue.push_back(self.workers.spawn(move || {
            draft.lay(&segment.steps, from, &segment.literals, &finished)?;
            drop((segment, finished));
            let start = draft.start;
            let (bytes, copies, evicted, window) = turn.take(|window| {
                let (bytes, copies) = draft.finish(window)?;
                let bytes = Arc::new(bytes);
                Ok::<_, Error>((bytes.clone(), copies, window.push(bytes)?, window.clone()))
            })??;
            Ok(Rebuilt {
                chunk: Chunk::new(start, bytes, is_intact, copies, &checked),
                window,
                evicted,
            })
        }));
    }

    /// Room for a chunk, after whose start the text has `left` bytes.
    fn buffer(&mut self, left: u64) -> Vec<u8> {
        let is_stuck = self.evicted.len() > 2 * self.workers.count() + 2;
        let free = self.evicted.pop_front_if(|chunk| is_stuck || Arc::strong_count(chunk) == 1);
        free.and_then(Arc::into_inner).unwrap_or_else(|| vec![0; left.min(CHUNK as u64) as usize])
    }

    /// Hands on the oldest chunks until at most `left` are on their way.
    fn drain(&mut self, left: usize) -> Result<(), E> {
        while self.queue.len() > left
            && let Some(task) = self.queue.pop_front()
        {
            let Rebuilt { chunk, window, evicted } =
                task.join().ok_or(Error::from(Failure::WorkerPanicked))??;
            self.finished = window;
            self.evicted.extend(evicted);
            (self.deliver)(chunk)?;
        }
        Ok(())
    }
}

/// The [cuts](DecodedSegment::cuts) of `steps` that start at `position` in the compact text.
pub fn cuts(steps: &[Step], position: u64) -> Vec<Cursor> {
    let mut cuts = Vec::new();
    let mut to_next = CHUNK - (position % CHUNK as u64) as usize;
    for (step, length) in steps.iter().map(|step| step.length() as usize).enumerate() {
        while to_next <= length {
            cuts.push(Cursor { step, done: to_next });
            to_next += CHUNK;
        }
        to_next -= length;
    }
    cuts
}
