//! Telling the caller what is happening, and being told to stop.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use refrain_format::entry::Entry;
use refrain_unwrap::{self as unwrap, Arena};

use crate::storage::arena_failure;
use crate::{Error, Result};

/// Hears of an operation, from any of its threads. `()` ignores everything.
pub trait Watch: Sync {
    /// Called as work advances. Return `Break` to end the operation with [`Error::Cancelled`].
    fn on_progress(&self, _progress: Progress) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    fn on_notice(&self, _kind: NoticeKind, _path: &[u8], _reason: String) {}

    fn on_entry(&self, _action: Action, _entry: &Entry, _size: u64) {}
}

impl Watch for () {}

/// A stretch of work with a count of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Stage {
    /// Finding the inputs; counts entries.
    Walking,
    /// Reading the inputs; counts bytes.
    Packing,
    /// Coding the last blocks, once all the inputs are read; counts nothing.
    Finishing,
    /// Running the paper's parser; counts passes.
    Passes,
    /// Copying an archive from a pipe; counts bytes.
    Receiving,
    /// Decoding an archive; counts bytes.
    Decoding,
    /// Writing out what was decoded; counts bytes.
    Writing,
    /// Computing parity; counts bytes.
    Parity,
    /// Splitting the gzip, zip, git and FASTA files that were deferred; counts bytes.
    Unwrapping,
    /// Adding the parts of the unwrapped files to the archive; counts bytes.
    Storing,
    /// Rebuilding unwrapped files from their parts; counts bytes.
    Rebuilding,
    /// Reading the inputs of an append to see what the archive has of them; counts bytes.
    Comparing,
}

/// How far a stage has come.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Progress {
    /// The stage.
    pub stage: Stage,
    /// How much of it is done.
    pub done: u64,
    /// How much there is, if that is known.
    pub total: Option<u64>,
}

/// What a notice is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoticeKind {
    /// An input, or a part of it, is not in the archive; or a search could not look into a file.
    Skipped,
    /// An input changed while it was packed. The archive holds the bytes that were read.
    Changed,
    /// An entry was not restored, or not with all of its attributes.
    NotRestored,
    /// Worth knowing, but nothing is lost.
    Remark,
}

/// What was done with an entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Action {
    /// A pack gave the archive a path that its last snapshot did not have.
    Added,
    /// It gave a path other data or attributes.
    Changed,
    /// It took a path away.
    Removed,
    /// The entry was written to a folder or a tar.
    Restored,
}

/// Passes on the notices of one operation, and counts those that mean a loss.
pub struct Reporter<'a> {
    watch: &'a dyn Watch,
    is_muted: bool,
    has_entries: bool,
    losses: AtomicU64,
    changes: AtomicU64,
}

impl<'a> Reporter<'a> {
    pub fn new(watch: &'a dyn Watch) -> Self {
        Self { watch, is_muted: false, has_entries: true, losses: 0.into(), changes: 0.into() }
    }

    /// Makes it drop what it is told of entries.
    pub fn without_entries(self) -> Self {
        Self { has_entries: false, ..self }
    }

    /// A reporter that passes on progress but drops notices, for work that will be done again.
    pub fn muted(&self) -> Self {
        Self { is_muted: true, ..Self::new(self.watch).without_entries() }
    }

    pub fn notice(&self, kind: NoticeKind, path: &[u8], reason: impl ToString) {
        self.losses.fetch_add((kind != NoticeKind::Remark).into(), Relaxed);
        self.changes.fetch_add((kind == NoticeKind::Changed).into(), Relaxed);
        if !self.is_muted {
            self.watch.on_notice(kind, path, reason.to_string());
        }
    }

    pub fn entry(&self, action: Action, entry: &Entry, size: u64) {
        if self.has_entries {
            self.watch.on_entry(action, entry, size);
        }
    }

    /// The underlying watch, to give to a nested operation that makes its own reporter.
    pub fn watch(&self) -> &'a dyn Watch {
        self.watch
    }

    pub fn losses(&self) -> u64 {
        self.losses.load(Relaxed)
    }

    /// Those of the losses that are inputs which changed.
    pub fn changes(&self) -> u64 {
        self.changes.load(Relaxed)
    }

    pub fn meter(&self, stage: Stage, total: Option<u64>) -> Meter<'a> {
        Meter { watch: self.watch, progress: Arc::new(Progress { stage, done: 0, total }.into()) }
    }

    /// The callback that the paper's parser takes.
    pub fn passes(&self) -> impl FnMut(u64, u64) -> ControlFlow<()> {
        |done, planned| {
            self.watch.on_progress(Progress { stage: Stage::Passes, done, total: Some(planned) })
        }
    }
}

/// Counts the work of one stage. Its clones share the count.
#[derive(Clone)]
pub struct Meter<'a> {
    watch: &'a dyn Watch,
    progress: Arc<Mutex<Progress>>,
}

impl Meter<'_> {
    fn progress(&self) -> MutexGuard<'_, Progress> {
        self.progress.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Switches this meter and all its clones to a new stage, with a count of zero.
    pub fn restart(&self, stage: Stage, total: Option<u64>) {
        *self.progress() = Progress { stage, done: 0, total };
    }

    /// Subtracts `amount` from the count, for work that is about to be done again.
    pub fn take_back(&self, amount: u64) {
        self.progress().done -= amount;
    }

    pub fn advance(&self, amount: u64) -> Result<()> {
        let mut shared = self.progress();
        shared.done = shared.done.saturating_add(amount);
        let progress = *shared;
        drop(shared);
        match self.watch.on_progress(progress) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Error::Cancelled),
        }
    }

    /// Gives the caller a chance to cancel.
    pub fn poll(&self) -> Result<()> {
        self.advance(0)
    }
}

/// Lets a meter watch a nested operation, which then reports no progress of its own but can be
/// cancelled.
impl Watch for Meter<'_> {
    fn on_progress(&self, _: Progress) -> ControlFlow<()> {
        self.poll().map_or(ControlFlow::Break(()), ControlFlow::Continue)
    }
}

/// Adapts a meter for code whose only error is [`Stopped`], and remembers whether the cause was
/// cancellation.
pub(crate) struct Stopper<'a> {
    meter: &'a Meter<'a>,
    is_cancelled: AtomicBool,
}

impl<'a> Stopper<'a> {
    pub fn new(meter: &'a Meter) -> Self {
        Self { meter, is_cancelled: false.into() }
    }

    pub fn advance(&self, amount: u64) -> unwrap::Result<()> {
        if self.is_cancelled.load(Relaxed) || self.meter.advance(amount).is_err() {
            self.is_cancelled.store(true, Relaxed);
            return Err(unwrap::Error::Stopped);
        }
        Ok(())
    }

    pub fn poll(&self) -> unwrap::Result<()> {
        self.advance(0)
    }

    /// Why work in `arena` was interrupted: by this stopper, or else by the temporary file.
    pub fn cause(&self, arena: &Arena) -> Error {
        if self.is_cancelled.load(Relaxed) { Error::Cancelled } else { arena_failure(arena) }
    }
}
