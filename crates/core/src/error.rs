//! Why work on an archive failed.

use std::io;

use refrain_parse::paper;

use crate::damage::DamageMet;
use crate::name::show;
use crate::sniff::OtherFormat;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// `refrain-archive` converts these into its public errors. A `label` is the archive's name in
/// messages.
#[derive(Debug)]
pub enum Error {
    Read {
        label: Vec<u8>,
        source: io::Error,
    },
    Output(io::Error),
    Scratch(io::Error),
    /// Memory or threads ran out. The string says what could not be done.
    Resource(&'static str, io::Error),
    NotAnArchive {
        label: Vec<u8>,
        format: Option<OtherFormat>,
        is_empty: bool,
    },
    NeedsNewer(refrain_format::Error),
    /// The archive is encrypted, and has not been given its key.
    Locked {
        label: Vec<u8>,
    },
    Damaged(Box<DamageMet>),
    Refused(Refusal),
    OutputOverCap {
        needed: u64,
        cap: u64,
    },
    /// The archive keeps changing as it is read.
    Busy {
        label: Vec<u8>,
    },
    /// A container or its member cannot be read, though the archive has it as it was packed.
    Unreadable {
        path: Vec<u8>,
        reason: refrain_unwrap::Error,
    },
    Paper(paper::Error),
    Failed(Failure),
    Cancelled,
}

/// Why an archive whose checksums are right is not read, or not added to.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
pub enum Refusal {
    #[error(
        "its file table would take {weight} bytes of memory, and one of its size may take {allowed}"
    )]
    HeavyTables { weight: u64, allowed: u64 },
    #[error("{} has a hole past its end", show(path))]
    HolePastEnd { path: Vec<u8> },
    #[error("{} lies under {}, which is not a folder", show(inner), show(outer))]
    UnderNoFolder { inner: Vec<u8>, outer: Vec<u8> },
    #[error("its paths imply far more folders than it has entries")]
    ImpliedFolders,
    #[error("the names of the members of its files would take over 1 GiB of memory")]
    MemberNames,
    #[error("it asks the passphrase function for 2^{0} KiB of memory, and the most is 1 GiB")]
    CostlyPassphrase(u8),
    #[error("it has as many snapshots as an archive can")]
    LastSnapshot,
}

/// Why work could not be finished, though nothing is known to be wrong with the archive.
#[derive(Debug, PartialEq, thiserror::Error)]
pub enum Failure {
    #[error("cannot encode the archive: {0}")]
    Encoding(refrain_format::Error),
    #[error("the parity code failed: {0}")]
    ParityCode(reed_solomon_simd::Error),
    #[error("the parity does not match the archive")]
    ParityMismatch,
    #[error("the archive changed while it was being read")]
    ArchiveChanged,
    #[error("the storage gives other bytes each time that they are read")]
    UnsteadyStorage,
    #[error("a temporary file could not be read back")]
    SpoolLost,
    #[error("the new archive does not hold what it should, so it was not kept")]
    WrongRepack,
    #[error("the archive does not list it")]
    MissingSnapshot,
    #[error("cannot rebuild an xz file: {0}. The members of that file can be read")]
    NoXzEncoder(refrain_unwrap::Error),
    #[error("a worker thread failed")]
    WorkerPanicked,
    #[error(
        "these {entries} paths lie in {folders} folders, over the limit of {limit}; pack the folders too"
    )]
    TooManyFolders { entries: u64, folders: u64, limit: u64 },
}

impl From<Refusal> for Error {
    fn from(refusal: Refusal) -> Self {
        Self::Refused(refusal)
    }
}

impl From<Failure> for Error {
    fn from(failure: Failure) -> Self {
        Self::Failed(failure)
    }
}

impl From<reed_solomon_simd::Error> for Error {
    fn from(error: reed_solomon_simd::Error) -> Self {
        Failure::ParityCode(error).into()
    }
}
