//! Why an operation failed.

use std::io;
use std::path::{Path, PathBuf};

use refrain_core::sniff::OtherFormat;
use refrain_parse::paper;

use super::damage::Damage;
use super::misuse::Misuse;
use crate::keys::{KeyProblem, Protection};
use crate::name::{self, escape};
use crate::read::EntryType;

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
        /// The same as a value, if it is a known format.
        format: Option<OtherFormat>,
    },
    /// The archive is intact, but uses something that this version does not know.
    #[error("the archive needs a newer version of Refrain: it uses {0}")]
    NeedsNewer(String),
    /// The archive is damaged or cut off. Whatever could be proved good has been delivered.
    #[error("{0}")]
    Damaged(Box<Damage>),
    /// [`PackOptions::verify`](crate::PackOptions::verify) could not read the new snapshot back,
    /// for this reason. No new archive was created, and one that was appended to is as it was.
    #[error("the new snapshot could not be read back, so it was not kept: {0}")]
    VerifyFailed(#[source] Box<Error>),
    /// The archive passes a limit, or asks for something that would be unsafe.
    #[error("the archive is refused: {0}")]
    Refused(String),
    /// The archive is encrypted, and has been given no key of the kind that opens it.
    #[error("{} is encrypted, and no key for it was given", escape(path))]
    #[non_exhaustive]
    KeyNeeded {
        /// The archive.
        path: PathBuf,
    },
    /// The archive's block of keys is intact, and what was given does not open it.
    #[error("{} {}", match protection {
        Protection::Passphrase => "wrong passphrase for",
        Protection::Recipients => "wrong key: no identity that was given is a recipient of",
    }, escape(path))]
    #[non_exhaustive]
    WrongKey {
        /// The archive.
        path: PathBuf,
        /// What opens it.
        protection: Protection,
    },
    /// A passphrase, a recipient or an identity cannot be used.
    #[error("{0}")]
    BadKey(#[from] KeyProblem),
    /// Writing would replace these paths, so nothing was written.
    #[error("{}", describe_existing(.0))]
    Exists(Vec<PathBuf>),
    /// A file would have to replace this folder, which is not empty.
    #[error("{} is a folder that is not empty, and a file would replace it", escape(.0))]
    FolderInTheWay(PathBuf),
    /// Two entries would have one path once their leading components are stripped.
    #[error(
        "{} and {} would both become {}, so nothing was written",
        escape(first),
        escape(second),
        escape(stripped)
    )]
    #[non_exhaustive]
    PathsCollide {
        /// The earlier entry.
        first: PathBuf,
        /// The later one.
        second: PathBuf,
        /// What is left of both.
        stripped: PathBuf,
    },
    /// A path or glob matches nothing in the archive.
    #[error("nothing in the archive matches {}", escape(.0))]
    NoMatch(PathBuf),
    /// The entry has no bytes to read.
    #[error("{} is a {}, not a file", escape(.0), .1)]
    NotAFile(PathBuf, EntryType),
    /// The entry has nothing in it to compare.
    #[error("{} is a {}, not a folder", escape(.0), .1)]
    NotAFolder(PathBuf, EntryType),
    /// A container, or a member of one, cannot be read. The archive has that file just as it was
    /// packed: it is broken, encrypted, of another format, or past a limit.
    #[error("cannot read {}: {reason}", escape(path))]
    #[non_exhaustive]
    Unreadable {
        /// The member, or the container with `!/` after it.
        path: PathBuf,
        /// The reason, in words.
        reason: String,
    },
    /// There is no such snapshot.
    #[error("there is no snapshot {wanted}: the archive has {count}, numbered from 1")]
    #[non_exhaustive]
    NoSuchSnapshot {
        /// The number asked for.
        wanted: u64,
        /// How many there are.
        count: u64,
    },
    /// No snapshot has this label.
    #[error("no snapshot has the label {}", escape(.0))]
    NoSuchLabel(String),
    /// No snapshot has a date that is early enough.
    #[error("no snapshot has a date that is at or before that time")]
    NoSnapshotAsOf,
    /// A snapshot was asked for by a number, such as a negative one, that is out of range.
    #[error("there is no snapshot {wanted}: the archive has {count}, and -1 is the newest")]
    #[non_exhaustive]
    SnapshotOutOfRange {
        /// The number, as it was given.
        wanted: String,
        /// How many there are.
        count: u64,
    },
    /// A pattern is not a regular expression that can be searched for. This says why.
    #[error("bad pattern: {0}")]
    BadPattern(String),
    /// A label can name only one snapshot, so nothing was written.
    #[error("snapshot {snapshot} has the label {} already", escape(label))]
    #[non_exhaustive]
    LabelTaken {
        /// The label.
        label: String,
        /// The snapshot that has it.
        snapshot: u64,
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
    /// The work needs a cargo feature that this build of the library lacks.
    #[error("this build lacks the feature {feature}")]
    #[non_exhaustive]
    NotBuilt {
        /// The feature's name.
        feature: &'static str,
    },
    /// The observer asked to stop.
    #[error("interrupted")]
    Cancelled,
}

/// The result of an operation on an archive.
pub type Result<T, E = Error> = std::result::Result<T, E>;

fn describe_existing(paths: &[PathBuf]) -> String {
    let first = paths.first().map(|path| escape(path).to_string()).unwrap_or_default();
    match paths.len() {
        0 | 1 => format!("{first} already exists"),
        count => format!("{first} and {} more already exist", count - 1),
    }
}

/// `NeedsNewer`, `Refused`, `Failed` and `Usage` hold only a message. Programs match on them, so the
/// errors that they have always stood for cannot move to new variants with fields.
impl From<refrain_core::Error> for Error {
    fn from(error: refrain_core::Error) -> Self {
        use refrain_core::Error as Core;
        match error {
            Core::Read { label, source } => {
                Self::Io { action: "read", path: name::owned(&label), source }
            }
            Core::Output(source) => Self::Output(source),
            Core::Scratch(source) => Self::scratch(source),
            Core::Resource(action, source) => Self::Resource(action, source),
            Core::NotAnArchive { label, format, is_empty } => {
                let looks_like =
                    format.map(OtherFormat::description).or(is_empty.then_some("empty"));
                Self::NotAnArchive { path: name::owned(&label), looks_like, format }
            }
            Core::NeedsNewer(unknown) => Self::NeedsNewer(unknown.to_string()),
            Core::Locked { label } => Self::KeyNeeded { path: name::owned(&label) },
            Core::Damaged(loss) => Self::Damaged(Damage::new(*loss).into()),
            Core::Refused(refusal) => Self::Refused(refusal.to_string()),
            Core::OutputOverCap { needed, cap } => Self::OutputOverCap { needed, cap },
            Core::Busy { label } => Self::Busy(name::owned(&label)),
            Core::Unreadable { path, reason } => Self::unreadable(&path, reason),
            Core::Paper(error) => Self::paper(error, Path::new("the inputs")),
            Core::Failed(failure) => Self::Failed(failure.to_string()),
            Core::Cancelled => Self::Cancelled,
        }
    }
}

impl From<Misuse> for Error {
    fn from(misuse: Misuse) -> Self {
        Self::Usage(misuse.to_string())
    }
}

impl Error {
    pub(crate) fn scratch(source: io::Error) -> Self {
        Self::Io { action: "use a temporary file in", path: std::env::temp_dir(), source }
    }

    pub(crate) fn unreadable(path: &[u8], reason: impl ToString) -> Self {
        Self::Unreadable {
            path: name::owned(path),
            reason: escape(&reason.to_string()).to_string(),
        }
    }

    pub(crate) fn paper(error: paper::Error, path: &Path) -> Self {
        match error {
            paper::Error::Cancelled => Self::Cancelled,
            paper::Error::InvalidEpsilon(_) => Self::Usage(error.to_string()),
            paper::Error::TooMuchWork { passes, limit, suggested_epsilon } => {
                Self::TooMuchWork { passes, limit, would_do: suggested_epsilon }
            }
            paper::Error::Read(source) => Self::Io { action: "read", path: path.into(), source },
            other => Self::Failed(other.to_string()),
        }
    }
}

/// Names `path` in a failure of the output that was written to it.
pub fn blame(path: &Path) -> impl Fn(Error) -> Error {
    move |error| match error {
        Error::Output(source) => Error::Io { action: "write", path: path.into(), source },
        other => other,
    }
}

/// Names the file and the action in a system error.
pub trait Context<T> {
    fn cannot(self, action: &'static str, path: &Path) -> Result<T>;
}

impl<T> Context<T> for io::Result<T> {
    fn cannot(self, action: &'static str, path: &Path) -> Result<T> {
        self.map_err(|source| Error::Io { action, path: path.into(), source })
    }
}
