//! Making a file's deflate streams again, on all threads.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use refrain_deflate::{Modeller, Recipe, WINDOW, is_chained};

use super::piece::{Record, Records};
use crate::bytes::{Reader, Span, Writer};
use crate::error::{Error, Result};
use crate::schedule::in_order;
use crate::work::Work;

/// A job ends at this much plain text or this many pieces: enough to dwarf handing it over.
const JOB_BYTES: u64 = 256 << 10;
const JOB_PIECES: usize = 1024;

/// The plain text of a stream.
pub enum Plain {
    Held(Vec<u8>),
    Shelved(Span),
}

impl Plain {
    pub fn len(&self) -> u64 {
        match self {
            Self::Held(bytes) => bytes.len() as u64,
            Self::Shelved(span) => span.len(),
        }
    }
}

/// Gives all the streams end to end, and their places.
pub fn make_streams(
    work: &Work,
    next: impl FnMut() -> Result<Option<Plain>> + Send,
    recipes: &mut Reader,
) -> Result<(Span, Span)> {
    let mut tasks = Tasks { next, recipes, open: None, ahead: None };
    let made_bytes = AtomicU64::new(0);
    let next_job = || {
        let mut job = Job::new(work, &made_bytes);
        while let Some(task) = tasks.next()? {
            if job.is_full() && !task.needs_the_one_before() {
                tasks.ahead = Some(task);
                break;
            }
            if job.is_full() {
                job.run()?;
            }
            job.waiting_bytes += task.record.plain.end - task.record.plain.start;
            job.tasks.push(task);
        }
        Ok(Some(job).filter(|job| !job.tasks.is_empty()))
    };
    let mut all = Span::default();
    let mut places = Writer::new(work.shelf);
    let mut start = 0;
    for (bytes, ends) in in_order(next_job, Job::finish)? {
        for end in ends.into_iter().map(|end| all.len() + end) {
            places.varint(0)?;
            places.varint(end - start)?;
            start = end;
        }
        all.extend(&bytes);
    }
    Ok((all, places.so_far()?))
}

/// A piece to be made.
struct Task {
    plain: Arc<Plain>,
    record: Record,
}

impl Task {
    fn needs_the_one_before(&self) -> bool {
        !self.record.is_first && is_chained(self.record.model)
    }
}

struct Tasks<'r, 'a, F> {
    next: F,
    recipes: &'r mut Reader<'a>,
    /// The stream whose pieces are being given.
    open: Option<(Arc<Plain>, Records)>,
    /// A task that was taken and put back.
    ahead: Option<Task>,
}

impl<F: FnMut() -> Result<Option<Plain>>> Tasks<'_, '_, F> {
    fn next(&mut self) -> Result<Option<Task>> {
        if self.ahead.is_some() {
            return Ok(self.ahead.take());
        }
        if self.open.is_none() {
            let with_records = |plain: Plain| {
                let records = Records::new(plain.len());
                (Arc::new(plain), records)
            };
            self.open = (self.next)()?.map(with_records);
        }
        let Some((plain, records)) = &mut self.open else { return Ok(None) };
        let task = Task { plain: plain.clone(), record: records.next(self.recipes)? };
        self.open.take_if(|_| task.record.is_last);
        Ok(Some(task))
    }
}

/// Pieces that one modeller makes, one after another.
struct Job<'a> {
    work: &'a Work<'a>,
    tasks: Vec<Task>,
    /// The plain text of `tasks`.
    waiting_bytes: u64,
    modeller: Option<Modeller>,
    out: Writer<'a>,
    /// Where streams end in `out`.
    ends: Vec<u64>,
    /// What all the file's jobs have made.
    made_bytes: &'a AtomicU64,
}

impl<'a> Job<'a> {
    fn new(work: &'a Work, made_bytes: &'a AtomicU64) -> Self {
        let out = Writer::new(work.shelf);
        Self {
            work,
            tasks: Vec::new(),
            waiting_bytes: 0,
            modeller: None,
            out,
            ends: Vec::new(),
            made_bytes,
        }
    }

    fn is_full(&self) -> bool {
        self.tasks.len() >= JOB_PIECES || self.waiting_bytes >= JOB_BYTES
    }

    fn run(&mut self) -> Result<()> {
        let work = self.work;
        let modeller = self.modeller.get_or_insert_with(|| work.modellers.take());
        let before = self.out.position();
        let mut bytes = Vec::new();
        for Task { plain, record } in self.tasks.drain(..) {
            let window = record.plain.start.min(WINDOW as u64);
            let range = record.plain.start - window..record.plain.end;
            let text = match &*plain {
                Plain::Held(held) => &held[range.start as usize..range.end as usize],
                Plain::Shelved(span) => &span.read(work.shelf, range)?[..],
            };
            let corrections = &record.corrections.read(work.shelf, 0..u64::MAX)?;
            let Record { model, is_last, .. } = record;
            let window = window as usize;
            bytes.clear();
            modeller.rebuild(Recipe { model, corrections, text, window, is_last }, &mut bytes)?;
            if self.made_bytes.fetch_add(bytes.len() as u64, Relaxed) > work.size() {
                return Err(Error::Malformed("it gives more bytes than the file has"));
            }
            self.out.write(&bytes)?;
            self.ends.extend(is_last.then(|| self.out.position()));
        }
        self.waiting_bytes = 0;
        work.advance(self.out.position() - before)
    }

    fn finish(mut self) -> Result<(Span, Vec<u64>)> {
        self.run()?;
        if let Some(modeller) = self.modeller {
            self.work.modellers.give_back(modeller);
        }
        Ok((self.out.so_far()?, self.ends))
    }
}
