//! Why an operation failed.

use std::io;
use std::path::{Path, PathBuf};

use crate::damage::Damage;
use crate::name::escape;

/// Why an operation failed. Messages name the cause, with any file names [escaped](escape).
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// A file could not be used.
    #[error("cannot {action} {}: {source}", escape(path))]
    #[non_exhaustive]
    Io {
        /// What was being done, such as `read`.
        action: &'static str,
        /// The file.
        path: PathBuf,
        /// The system's reason.
        source: io::Error,
    },
    /// The caller's writer failed.
    #[error("cannot write the output: {0}")]
    Output(#[source] io::Error),
    /// The system has no more of some resource, such as memory or threads.
    #[error("cannot {0}: {1}")]
    Resource(&'static str, #[source] io::Error),
    /// An option or argument makes no sense.
    #[error("{0}")]
    Usage(String),
    /// The file is something else.
    #[error("{} is not a Refrain archive{}", escape(path), looks_like.map_or(String::new(), |kind| format!(": it is {kind}")))]
    #[non_exhaustive]
    NotAnArchive {
        /// The file.
        path: PathBuf,
        /// What it seems to be, such as `a gzip file`.
        looks_like: Option<&'static str>,
    },
    /// The archive is intact, but uses something that this version does not know.
    #[error("the archive needs a newer version of Refrain: it uses {0}")]
    NeedsNewer(String),
    /// The archive is damaged or cut off. Whatever could be proved good has been delivered.
    #[error("{0}")]
    Damaged(Box<Damage>),
    /// The archive passes a limit, or asks for something that would be unsafe.
    #[error("the archive is refused: {0}")]
    Refused(String),
    /// Writing would replace these paths, so nothing was written.
    #[error("{}", describe_existing(.0))]
    Exists(Vec<PathBuf>),
    /// A file would have to replace this folder, which is not empty.
    #[error("{} is a folder that is not empty, and a file would replace it", escape(.0))]
    FolderInTheWay(PathBuf),
    /// A path or glob matches nothing in the archive.
    #[error("nothing in the archive matches {}", escape(.0))]
    NoMatch(PathBuf),
    /// The entry has no bytes to read.
    #[error("{} is a {}, not a file", escape(.0), .1)]
    NotAFile(PathBuf, crate::EntryType),
    /// There is no such snapshot.
    #[error("there is no snapshot {wanted}: the archive has {count}, numbered from 1")]
    #[non_exhaustive]
    NoSuchSnapshot {
        /// The number asked for.
        wanted: u64,
        /// How many there are.
        count: u64,
    },
    /// The output would pass the caller's cap.
    #[error("the output would be {needed} bytes, over the cap of {cap}")]
    #[non_exhaustive]
    OutputOverCap {
        /// The bytes that the archive claims.
        needed: u64,
        /// The cap.
        cap: u64,
    },
    /// There is too little of something, so the work was not started.
    #[error("not enough {what}: {needed} needed, {available} available")]
    #[non_exhaustive]
    NotEnough {
        /// What is short, with its unit.
        what: &'static str,
        /// How much the work needs.
        needed: u64,
        /// How much there is.
        available: u64,
    },
    /// This many entries could not be restored. Each was given to the observer; the rest are done.
    #[error("{0} of the entries could not be restored in full")]
    Incomplete(u64),
    /// A tar stream is cut off or malformed.
    #[error("cannot read the tar stream {}: {}", escape(.0), .1)]
    BadTar(PathBuf, String),
    /// There is nothing to repair with, and nothing that needs it.
    #[error("the archive has no parity to repair with, but it is not damaged")]
    NoParity,
    /// Another process is appending to the archive, or replacing it.
    #[error("{} is being written by another process", escape(.0))]
    Busy(PathBuf),
    /// The paper's parser would need more passes than its limit.
    #[error(
        "this epsilon means {passes} passes over the text, and the limit is {limit}; epsilon {would_do} would do"
    )]
    #[non_exhaustive]
    TooMuchWork {
        /// The passes planned.
        passes: u64,
        /// The most allowed over a text of this size.
        limit: u64,
        /// The largest ε that is within the limit.
        would_do: f64,
    },
    /// A parser or an encoder could not finish.
    #[error("{0}")]
    Failed(String),
    /// The observer asked to stop.
    #[error("interrupted")]
    Cancelled,
}

/// The result of an operation on an archive.
pub type Result<T> = std::result::Result<T, Error>;

fn describe_existing(paths: &[PathBuf]) -> String {
    let first = paths.first().map(|path| escape(path).to_string()).unwrap_or_default();
    match paths.len() {
        0 | 1 => format!("{first} already exists"),
        count => format!("{first} and {} more already exist", count - 1),
    }
}

impl Error {
    /// Bytes of our own making that the format would not take.
    pub(crate) fn encoding(error: refrain_format::Error) -> Self {
        Self::Failed(format!("cannot encode the archive: {error}"))
    }

    pub(crate) fn paper(error: refrain_parse::paper::Error, path: &Path) -> Self {
        use refrain_parse::paper::Error as Paper;
        match error {
            Paper::Cancelled => Self::Cancelled,
            Paper::InvalidEpsilon(_) => Self::Usage(error.to_string()),
            Paper::TooMuchWork { passes, limit, suggested_epsilon } => {
                Self::TooMuchWork { passes, limit, would_do: suggested_epsilon }
            }
            Paper::Read(source) => Self::Io { action: "read", path: path.into(), source },
            other => Self::Failed(other.to_string()),
        }
    }
}

/// Names the file and the action in a system error.
pub(crate) trait Context<T> {
    fn cannot(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T> Context<T> for io::Result<T> {
    fn cannot(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|source| Error::Io { action, path: path.into(), source })
    }
}
