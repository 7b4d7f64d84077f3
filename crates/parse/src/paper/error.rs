//! The ways in which the parse can fail.

use std::collections::TryReserveError;
use std::io;

/// Why there is no parse.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// ε is outside (0, 1], or not a number.
    #[error("epsilon must be above 0 and at most 1, not {0}")]
    InvalidEpsilon(f64),
    /// The parse was to start past the end of the text.
    #[error("cannot start at byte {start} of a text of {size} bytes")]
    StartPastEnd {
        /// The start asked for.
        start: u64,
        /// The size of the text.
        size: u64,
    },
    /// The plan is over the [`WORK_LIMIT`](super::WORK_LIMIT).
    #[error(
        "this epsilon needs {passes} passes over the text, and the limit is {limit}; \
         epsilon {suggested_epsilon} would do"
    )]
    TooMuchWork {
        /// The passes planned.
        passes: u64,
        /// The most passes allowed over a text of this size.
        limit: u64,
        /// The largest ε, in thousandths, that is within the limit.
        suggested_epsilon: f64,
    },
    /// Copies kept differing from their sources, whatever the base.
    #[error("the text changed while it was being parsed ({attempts} attempts at length {length})")]
    TextChanged {
        /// The length of those copies.
        length: u64,
        /// How many bases were tried.
        attempts: u32,
    },
    /// The text has too many phrases for the memory there is.
    #[error("the text repeats too little for its fingerprints to fit in memory")]
    OutOfMemory(#[from] TryReserveError),
    /// The worker threads could not be started.
    #[error("cannot start the parser's threads")]
    Threads(#[source] io::Error),
    /// The progress callback asked to stop.
    #[error("the parse was cancelled")]
    Cancelled,
    /// The text could not be read.
    #[error(transparent)]
    Read(#[from] io::Error),
}
