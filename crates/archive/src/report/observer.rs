//! How the library tells its caller what is happening, and is told to stop.

use std::fmt;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};

use refrain_core::work::{Action, NoticeKind, Progress, Watch};
use refrain_format::entry::Entry;

use crate::name::{self, escape};
use crate::read::EntryType;

/// Hears of an operation's progress, from any of its threads.
///
/// `()` ignores everything, and a `Fn(Progress) -> ControlFlow<()>` hears progress alone.
pub trait Observer: Sync {
    /// Called after each step of the work, which may be one small file and so thousands of times a
    /// second: keep it cheap. `Break` ends the operation with [`Cancelled`](crate::Error::Cancelled),
    /// after it has removed its temporary files.
    fn progress(&self, _progress: Progress) -> ControlFlow<()> {
        ControlFlow::Continue(())
    }

    /// Called for each thing that went wrong without ending the operation.
    fn notice(&self, _notice: &Notice) {}

    /// Called, in no order, for each entry that a pack adds, changes or removes, and for each that
    /// is restored to a folder or a tar.
    fn entry(&self, _event: &EntryEvent) {}
}

impl Observer for () {}

impl<F: Fn(Progress) -> ControlFlow<()> + Sync> Observer for F {
    fn progress(&self, progress: Progress) -> ControlFlow<()> {
        self(progress)
    }
}

impl Watch for &dyn Observer {
    fn on_progress(&self, progress: Progress) -> ControlFlow<()> {
        self.progress(progress)
    }

    fn on_notice(&self, kind: NoticeKind, path: &[u8], reason: String) {
        self.notice(&Notice { kind, path: name::owned(path), reason });
    }

    fn on_entry(&self, action: Action, entry: &Entry, size: u64) {
        let (path, entry_type) = (name::as_path(&entry.path), EntryType::of(&entry.kind));
        self.entry(&EntryEvent { action, path, entry_type, size });
    }
}

/// Something that was done with one entry.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EntryEvent<'a> {
    /// What was done.
    pub action: Action,
    /// The entry's path in the archive, or where it was restored.
    pub path: &'a Path,
    /// What it is or, if it was removed, what it was.
    pub entry_type: EntryType,
    /// The size of a file that was restored, and otherwise 0.
    pub size: u64,
}

/// Something that went wrong with one path.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Notice {
    /// What happened.
    pub kind: NoticeKind,
    /// The path.
    pub path: PathBuf,
    /// The reason, in words.
    pub reason: String,
}

impl fmt::Display for Notice {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let what = match self.kind {
            NoticeKind::Skipped => "skipped: ",
            NoticeKind::Changed => "changed while it was packed: ",
            NoticeKind::NotRestored => "not restored: ",
            _ => "",
        };
        write!(out, "{}: {what}{}", escape(&self.path), self.reason)
    }
}
