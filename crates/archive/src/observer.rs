//! How the library tells its caller what is happening, and is told to stop.

use std::fmt;
use std::ops::ControlFlow;
use std::path::PathBuf;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::name::{self, escape};
use crate::{Error, Result};

/// Hears of an operation's progress, from any of its threads.
///
/// `()` ignores everything, and a `Fn(Progress) -> ControlFlow<()>` hears progress alone.
pub trait Observer: Sync {
    /// Called several times a second. `Break` ends the operation with [`Error::Cancelled`], after
    /// it has removed its temporary files.
    fn progress(&self, _progress: Progress) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// Called for each thing that went wrong without ending the operation.
    fn notice(&self, _notice: &Notice) {}
}

impl Observer for () {}

impl<F: Fn(Progress) -> ControlFlow<()> + Sync> Observer for F {
    fn progress(&self, progress: Progress) -> ControlFlow<()> {
        self(progress)
    }
}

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

/// What a [`Notice`] is about.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum NoticeKind {
    /// An input, or a part of it, is not in the archive.
    Skipped,
    /// An input changed while it was packed. The archive holds the bytes that were read.
    Changed,
    /// An entry was not restored, or not with all of its attributes.
    NotRestored,
    /// Worth knowing, but nothing is lost.
    Remark,
}

/// Something that went wrong with one path.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Notice {
    /// What happened.
    pub kind: NoticeKind,
    /// The path.
    pub path: PathBuf,
    /// Why.
    pub reason: String,
}

impl fmt::Display for Notice {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let what = match self.kind {
            NoticeKind::Skipped => "skipped: ",
            NoticeKind::Changed => "changed while it was packed: ",
            NoticeKind::NotRestored => "not restored: ",
            NoticeKind::Remark => "",
        };
        write!(out, "{}: {what}{}", escape(&self.path), self.reason)
    }
}

/// Passes on notices, and counts those that mean a loss.
pub(crate) struct Reporter<'a> {
    observer: &'a dyn Observer,
    losses: AtomicU64,
}

impl<'a> Reporter<'a> {
    pub fn new(observer: &'a dyn Observer) -> Self {
        Self { observer, losses: AtomicU64::new(0) }
    }

    pub fn notice(&self, kind: NoticeKind, path: &[u8], reason: impl ToString) {
        self.losses.fetch_add((kind != NoticeKind::Remark).into(), Relaxed);
        self.observer.notice(&Notice { kind, path: name::owned(path), reason: reason.to_string() });
    }

    pub fn losses(&self) -> u64 {
        self.losses.load(Relaxed)
    }

    pub fn meter(&self, stage: Stage, total: Option<u64>) -> Meter<'a> {
        Meter::new(self.observer, stage, total)
    }
}

/// Counts the work of one stage.
pub(crate) struct Meter<'a> {
    observer: &'a dyn Observer,
    stage: Stage,
    total: Option<u64>,
    done: AtomicU64,
}

impl<'a> Meter<'a> {
    pub fn new(observer: &'a dyn Observer, stage: Stage, total: Option<u64>) -> Self {
        Self { observer, stage, total, done: AtomicU64::new(0) }
    }

    pub fn advance(&self, amount: u64) -> Result<()> {
        let done = self.done.fetch_add(amount, Relaxed).saturating_add(amount);
        match self.observer.progress(Progress { stage: self.stage, done, total: self.total }) {
            ControlFlow::Continue(()) => Ok(()),
            ControlFlow::Break(()) => Err(Error::Cancelled),
        }
    }

    /// Gives the observer a chance to cancel.
    pub fn poll(&self) -> Result<()> {
        self.advance(0)
    }
}

/// Adapts `observer` to the callback of the paper's parser.
pub(crate) fn passes(observer: &dyn Observer) -> impl FnMut(u64, u64) -> ControlFlow<()> {
    |done, planned| observer.progress(Progress { stage: Stage::Passes, done, total: Some(planned) })
}
