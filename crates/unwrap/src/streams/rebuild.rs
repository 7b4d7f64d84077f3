//! Making a file's deflate streams again, on all threads, and handing them on in order.

use std::mem::take;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use refrain_deflate::{Modeller, Recipe as PieceRecipe, WINDOW, is_chained};

use super::plain::Plain;
use super::record::{Record, Records, read_stream};
use crate::arena::{Reader, Span, Writer};
use crate::error::{Result, ensure};
use crate::job::Job;
use crate::parallel::{lock, pipeline};
use crate::recipe::PartData;

/// A task ends at this much plain text or this many steps: enough to dwarf handing it over.
const TASK_BYTES: u64 = 256 << 10;
const TASK_STEPS: usize = 1024;

/// The streams of a file, as they are handed on.
pub enum Event<N> {
    /// A stream begins. This is the note that came with its text.
    Begin(N),
    Data(Span),
    End,
}

pub fn make_streams<'p, N: Send>(
    job: &Job,
    next: impl FnMut() -> Result<Option<(Plain<'p>, N)>> + Send,
    records: &mut Reader,
    mut each: impl FnMut(Event<N>) -> Result<()> + Send,
) -> Result<()> {
    let mut steps = Steps { next, records, open: None, ahead: None };
    let made_bytes = AtomicU64::new(0);
    let mut carried = None;
    let next_task = || {
        let mut task = DeflateTask::new(job, &made_bytes, carried.take());
        while !task.is_full()
            && let Some(step) = steps.next()?
        {
            task.push(step);
        }
        if task.steps.is_empty() {
            return Ok(None);
        }
        // A chained model needs the modeller that made the piece before, so that is made at once.
        steps.ahead = steps.next()?;
        if steps.ahead.as_ref().is_some_and(StreamStep::needs_the_one_before) {
            task.run()?;
            carried = task.modeller.take();
        }
        Ok(Some(task))
    };
    pipeline(next_task, DeflateTask::finish, |events| events.into_iter().try_for_each(&mut each))
}

/// The next bytes of a stream.
struct StreamStep<'p, N> {
    /// The first step of a stream has it.
    note: Option<N>,
    source: StepData<'p>,
}

enum StepData<'p> {
    /// A piece, to be made by the model.
    Piece(Arc<Plain<'p>>, Record),
    /// A whole stream that was made earlier.
    Cached(Span),
}

impl<N> StreamStep<'_, N> {
    fn needs_the_one_before(&self) -> bool {
        matches!(&self.source, StepData::Piece(_, it) if !it.is_first && is_chained(it.model))
    }
}

struct Steps<'r, 'p, F, N> {
    next: F,
    records: &'r mut Reader,
    /// The stream whose pieces are being given.
    open: Option<(Arc<Plain<'p>>, Records)>,
    /// A step that was taken and put back.
    ahead: Option<StreamStep<'p, N>>,
}

impl<'p, N, F: FnMut() -> Result<Option<(Plain<'p>, N)>>> Steps<'_, 'p, F, N> {
    fn next(&mut self) -> Result<Option<StreamStep<'p, N>>> {
        if self.ahead.is_some() {
            return Ok(self.ahead.take());
        }
        let (note, (plain, mut records)) = match self.open.take() {
            Some(open) => (None, open),
            None => {
                let Some((plain, note)) = (self.next)()? else { return Ok(None) };
                if let Some(stream) = self.take_cached(&plain)? {
                    return Ok(Some(StreamStep {
                        note: Some(note),
                        source: StepData::Cached(stream),
                    }));
                }
                let records = Records::new(plain.len());
                (Some(note), (Arc::new(plain), records))
            }
        };
        let record = records.next(self.records)?;
        self.open = (!record.is_last).then(|| (plain.clone(), records));
        Ok(Some(StreamStep { note, source: StepData::Piece(plain, record) }))
    }

    /// The stream of `plain` if it has been made, and then its records are skipped.
    fn take_cached(&mut self, plain: &Plain) -> Result<Option<Span>> {
        let Plain::Part(PartData { reuse: Some(cache), .. }) = plain else { return Ok(None) };
        let start = self.records.position();
        let hash = read_stream(self.records, plain.len())?.hash()?;
        let cached =
            lock(&cache.streams).iter().find(|(it, _)| *it == hash).map(|(_, it)| it.clone());
        if cached.is_none() {
            self.records.seek(start)?;
        }
        Ok(cached)
    }
}

/// Steps that one modeller takes, one after another.
struct DeflateTask<'a, 'p, N> {
    job: &'a Job<'a>,
    steps: Vec<StreamStep<'p, N>>,
    /// The plain text of `steps`.
    plain_bytes: u64,
    modeller: Option<Modeller>,
    events: Vec<Event<N>>,
    /// What all the file's tasks have made.
    made_bytes: &'a AtomicU64,
}

impl<'a, 'p, N> DeflateTask<'a, 'p, N> {
    fn new(job: &'a Job, made_bytes: &'a AtomicU64, modeller: Option<Modeller>) -> Self {
        Self { job, steps: Vec::new(), plain_bytes: 0, modeller, events: Vec::new(), made_bytes }
    }

    fn is_full(&self) -> bool {
        self.steps.len() >= TASK_STEPS || self.plain_bytes >= TASK_BYTES
    }

    fn push(&mut self, step: StreamStep<'p, N>) {
        if let StepData::Piece(_, record) = &step.source {
            self.plain_bytes += record.plain.end - record.plain.start;
        }
        self.steps.push(step);
    }

    fn run(&mut self) -> Result<()> {
        let mut out = Writer::new(self.job.arena);
        let mut ends = Vec::with_capacity(self.steps.len());
        let mut bytes = Vec::new();
        let steps = take(&mut self.steps);
        for step in &steps {
            if let StepData::Piece(plain, record) = &step.source {
                self.make_piece(plain, record, &mut bytes)?;
                out.write(&bytes)?;
            }
            ends.push(out.position());
        }
        let made = out.take()?;
        let mut start = 0;
        let mut done = 0;
        for (StreamStep { note, source }, end) in steps.into_iter().zip(ends) {
            let (data, is_last) = match source {
                StepData::Piece(_, record) => (made.slice(start..end), record.is_last),
                StepData::Cached(stream) => (stream, true),
            };
            start = end;
            done += data.len();
            self.events.extend(note.map(Event::Begin));
            self.events.push(Event::Data(data));
            self.events.extend(is_last.then_some(Event::End));
        }
        self.job.advance(done)
    }

    /// Replaces `bytes` by those of the piece.
    fn make_piece(&mut self, plain: &Plain, record: &Record, bytes: &mut Vec<u8>) -> Result<()> {
        let job = self.job;
        let window = record.plain.start.min(WINDOW as u64);
        let range = record.plain.start - window..record.plain.end;
        let text = &plain.read(range)?;
        let corrections = &record.corrections.read(0..u64::MAX)?;
        let Record { model, is_last, .. } = *record;
        let recipe = PieceRecipe { model, corrections, text, window: window as usize, is_last };
        bytes.clear();
        self.modeller.get_or_insert_with(|| job.shared.take_modeller()).rebuild(recipe, bytes)?;
        let made_before = self.made_bytes.fetch_add(bytes.len() as u64, Relaxed);
        ensure(made_before <= job.size(), "it gives more bytes than the file has")
    }

    fn finish(mut self) -> Result<Vec<Event<N>>> {
        self.run()?;
        if let Some(modeller) = self.modeller {
            self.job.shared.give_back(modeller);
        }
        Ok(self.events)
    }
}
