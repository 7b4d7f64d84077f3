//! How the library tells its caller what is happening, and is told to stop.

use std::fmt;
use std::ops::ControlFlow;
use std::path::PathBuf;

use refrain_core::work::{NoticeKind, Progress, Watch};

use crate::name::{self, escape};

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
