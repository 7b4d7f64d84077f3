//! The ways in which the exact parse can fail.

use std::collections::TryReserveError;
use std::io;

use crate::paper;

/// Why a text in memory has no exact parse.
#[derive(Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An allocation failed.
    #[error("the exact parse needs at least {needed} bytes of memory, which are not available")]
    OutOfMemory {
        /// What [`memory_needed`](super::memory_needed) says of the text that was to be sorted.
        needed: u64,
    },
    /// The suffix sorter failed for another reason.
    #[error("the suffix array could not be built")]
    SuffixArray,
    /// The crate was built without its `exact` feature.
    #[error("this build has no exact parser")]
    NotBuilt,
}

/// Why a [`Text`](crate::Text) has no exact parse.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum TextError {
    /// The text repeats too little for the memory given.
    #[error("the exact parse needs {needed} bytes of memory")]
    NotEnough {
        /// An amount that is enough.
        needed: u64,
    },
    /// A copy differed from its source when they were read again.
    #[error("the text changed while it was being parsed")]
    TextChanged,
    /// The work in memory failed.
    #[error(transparent)]
    InMemory(#[from] Error),
    /// A pass over the text failed or was cancelled, as one of the paper's parser can be.
    #[error(transparent)]
    Pass(#[from] paper::Error),
}

impl From<io::Error> for TextError {
    fn from(error: io::Error) -> Self {
        Self::Pass(error.into())
    }
}

impl From<TryReserveError> for TextError {
    fn from(error: TryReserveError) -> Self {
        Self::Pass(error.into())
    }
}
