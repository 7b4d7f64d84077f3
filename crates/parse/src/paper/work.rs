//! What every stage shares: the text, the memory budget and the threads.
//!
//! The parse runs in a pool of its own while the calling thread reports progress, so reports keep
//! coming whatever the parse is busy with. Cancelling makes the next read of the text fail.

use std::collections::TryReserveError;
use std::io;
use std::num::NonZero;
use std::ops::{ControlFlow, Range};
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread;
use std::time::Duration;

use rayon::prelude::*;

use super::{Error, Options};
use crate::Text;

/// The longest wait between two progress reports. Shorter would cancel sooner and wake more often.
const REPORT_INTERVAL: Duration = Duration::from_millis(100);

/// Limits on one read. Larger reads make fewer calls, but two of them must stay in a core's cache.
const SMALLEST_BUFFER: u64 = 64;
const LARGEST_BUFFER: u64 = 128 << 10;

/// Jobs for each thread in a stage. More balance the load better, and each starts with cold buffers.
const JOBS_PER_THREAD: usize = 16;

/// Ranges are cut into pieces of this many buffers, which repays the cost of starting on a piece.
const BUFFERS_PER_PIECE: u64 = 8;

/// How [`Options::memory`] is shared out, in bytes.
pub struct Budget {
    /// For each of a thread's two read buffers.
    pub buffer: usize,
    /// For the fingerprints of prefixes.
    pub prefixes: u64,
    /// For the filter in front of the fingerprint table.
    pub filter: u64,
    /// For each thread's slab of repeats to compare, while there is no filter.
    pub slab: u64,
    /// For the table of short substrings, which replaces the prefixes.
    pub short_table: u64,
}

pub struct Work<'a> {
    text: &'a dyn Text,
    pub size: u64,
    pub budget: Budget,
    pub threads: usize,
    cancelled: AtomicBool,
    bytes_read: AtomicU64,
}

impl<'a> Work<'a> {
    pub fn new(text: &'a dyn Text, size: u64, options: &Options) -> Self {
        let threads = NonZero::new(options.threads)
            .or_else(|| thread::available_parallelism().ok())
            .map_or(1, |threads| threads.get().min(rayon::max_num_threads()));
        let memory = options.memory;
        let buffer = (memory / 8 / threads as u64).clamp(SMALLEST_BUFFER, LARGEST_BUFFER);
        Self {
            text,
            size,
            budget: Budget {
                buffer: buffer as usize,
                prefixes: memory / 4,
                filter: memory / 4,
                slab: (memory / 4).min(size) / threads as u64,
                short_table: memory / 2,
            },
            threads,
            cancelled: AtomicBool::new(false),
            bytes_read: AtomicU64::new(0),
        }
    }

    pub fn read_at(&self, position: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.check_cancelled()?;
        self.bytes_read.fetch_add(buffer.len() as u64, Relaxed);
        self.text.read_at(position, buffer)
    }

    /// Fails once the caller has cancelled. [`supervise`](Self::supervise) discards the error.
    pub fn check_cancelled(&self) -> io::Result<()> {
        if self.cancelled.load(Relaxed) {
            return Err(io::ErrorKind::Interrupted.into());
        }
        Ok(())
    }

    pub fn bytes_read(&self) -> u64 {
        self.bytes_read.load(Relaxed)
    }

    /// How many of `items` neighbouring items make one job.
    pub fn job_size(&self, items: usize) -> usize {
        items.div_ceil(self.threads * JOBS_PER_THREAD).max(1)
    }

    /// Maps `items` in parallel. Each job of neighbouring items reads through its own `new_reader`.
    pub fn map_each<Item: Sync, Reader, Mapped: Copy + Default + Send>(
        &self,
        items: &[Item],
        new_reader: impl Fn() -> Reader + Sync,
        map: impl Fn(&mut Reader, &Item) -> io::Result<Mapped> + Sync,
    ) -> Result<Vec<Mapped>, Error> {
        let mut mapped = filled(items.len(), Mapped::default)?;
        let job_size = self.job_size(items.len());
        let jobs = mapped.par_chunks_mut(job_size).zip(items.par_chunks(job_size));
        jobs.try_for_each(|(slots, items)| {
            let mut reader = new_reader();
            for (slot, item) in slots.iter_mut().zip(items) {
                *slot = map(&mut reader, item)?;
            }
            io::Result::Ok(())
        })?;
        Ok(mapped)
    }

    /// Cuts `range` into pieces short enough to share among the threads.
    pub fn pieces(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> + use<> {
        let longest = (self.budget.buffer as u64 * BUFFERS_PER_PIECE).max(self.size >> 12);
        split(range, longest)
    }

    /// Runs `task` in the pool, handing `progress` the latest count that the task has reported.
    pub fn supervise<T: Send, E: From<Error> + Send>(
        &self,
        task: impl FnOnce(&dyn Fn(u64)) -> Result<T, E> + Send,
        mut progress: impl FnMut(u64) -> ControlFlow<()>,
    ) -> Result<T, E> {
        let pool = rayon::ThreadPoolBuilder::new()
            .num_threads(self.threads)
            .build()
            .map_err(|error| Error::Threads(io::Error::other(error)))?;
        let mut outcome = Err(Error::Cancelled.into());
        pool.in_place_scope(|scope| {
            let (reports, inbox) = mpsc::channel();
            let outcome = &mut outcome;
            // A report fails only after cancelling, when nobody wants it.
            scope.spawn(move |_| *outcome = task(&|done| _ = reports.send(done)));
            let mut done = 0;
            while progress(done).is_continue() {
                match inbox.recv_timeout(REPORT_INTERVAL) {
                    Ok(reported) => done = reported,
                    Err(RecvTimeoutError::Timeout) => {}
                    Err(RecvTimeoutError::Disconnected) => return,
                }
            }
            self.cancelled.store(true, Relaxed);
        });
        self.check_cancelled().map_err(|_| Error::Cancelled)?;
        outcome
    }
}

/// Cuts `range` into consecutive parts of at most `longest` positions.
pub fn split(range: Range<u64>, longest: u64) -> impl Iterator<Item = Range<u64>> {
    let Range { mut start, end } = range;
    std::iter::from_fn(move || {
        let part = start..end.min(start.saturating_add(longest));
        start = part.end;
        (!part.is_empty()).then_some(part)
    })
}

/// A table of `entries` values, or an error where `vec!` would abort.
pub fn filled<T>(entries: usize, value: impl FnMut() -> T) -> Result<Vec<T>, TryReserveError> {
    let mut table = Vec::new();
    table.try_reserve_exact(entries)?;
    table.resize_with(entries, value);
    Ok(table)
}

/// Lowers `first` to `position`. Looking first keeps threads from fighting over the cache line.
#[inline]
pub fn note_occurrence(first: &AtomicU64, position: u64) {
    if position < first.load(Relaxed) {
        first.fetch_min(position, Relaxed);
    }
}
