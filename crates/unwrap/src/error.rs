//! Why a file cannot be split into parts, or joined from them.

use std::io;

use crate::wrapper::Wrapper;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
pub enum Error {
    /// The caller ended the work, and knows why.
    #[error("the work was stopped")]
    Stopped,
    /// [`Arena::failure`](crate::Arena::failure) has the cause.
    #[error("the temporary file failed")]
    Scratch,
    #[error("it changed while it was read")]
    InputChanged,
    #[error("it ends too soon")]
    CutOff,
    #[error("{0}")]
    Malformed(&'static str),
    #[error("it is encrypted")]
    Encrypted,
    #[error("it expands past the limit")]
    Expands,
    #[error("it holds more than {limit} {what}")]
    TooMany { what: &'static str, limit: u64 },
    #[error("nothing in it is compressed")]
    NothingInside,
    /// It may be a legal file, of a shape that no recipe describes.
    #[error("the recipe does not give the same bytes")]
    Mismatch,
    /// See [`Rebuilder::with_base_limit`](crate::Rebuilder::with_base_limit).
    #[error("{bytes} bytes of git objects wait for their deltas")]
    TooManyBases { bytes: u64 },
    /// A recipe that only a later version can follow.
    #[error("{what} {value} is not known")]
    Unknown { what: &'static str, value: u8 },
    /// The words of a decoder, or of the reader of a container.
    #[error("{0}")]
    Invalid(String),
    #[error("it is {0}, which cannot be opened")]
    Unopenable(&'static str),
    #[error("it is compressed by method {0}, which cannot be decoded")]
    ZipMethod(u16),
    #[error("this build lacks the feature compressed-tars")]
    NoCodec,
    #[error("it expands past the limit for a file of its size; a higher cap on output allows more")]
    OverAllowance,
    #[error("it lies in {limit} containers, and none deeper is opened")]
    TooDeep { limit: usize },
    #[error("its format is unwrapped only on request")]
    NotAsked,
    #[error("its format has no recipe")]
    NoRecipe,
    /// It is only worth opening for the sake of a member, which stays wrapped.
    #[error("{}", .0.cause)]
    Member(Box<Left>),
    #[error("this build's xz encoder does not give the bytes that it must")]
    EncoderDrift,
    #[error("there is not enough memory")]
    OutOfMemory,
}

/// Why a file of some format stays wrapped.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Left {
    pub format: Wrapper,
    pub cause: Error,
}

impl Error {
    /// Whether it says nothing of the file's format, so that no other reading of it is worth a try.
    pub fn is_interruption(&self) -> bool {
        matches!(self, Self::Stopped | Self::Scratch | Self::InputChanged)
    }
}

impl From<refrain_deflate::Error> for Error {
    fn from(error: refrain_deflate::Error) -> Self {
        use refrain_deflate::Error as Deflate;
        match error {
            Deflate::CutOff => Self::CutOff,
            Deflate::Malformed(rule) | Deflate::BadCorrections(rule) => Self::Malformed(rule),
            Deflate::Irregular(_) => Self::Mismatch,
            Deflate::UnknownModel(value) => Self::Unknown { what: "deflate model", value },
        }
    }
}

/// An error of ours that went through a reader comes out as it was.
impl From<io::Error> for Error {
    fn from(error: io::Error) -> Self {
        error.downcast().unwrap_or_else(|error| match error.kind() {
            io::ErrorKind::UnexpectedEof => Self::CutOff,
            _ => Self::Invalid(error.to_string()),
        })
    }
}

pub(crate) fn ensure(condition: bool, broken_rule: &'static str) -> Result<()> {
    if condition { Ok(()) } else { Err(Error::Malformed(broken_rule)) }
}

pub(crate) fn at_most(what: &'static str, count: u64, limit: u64) -> Result<usize> {
    if count <= limit { Ok(count as usize) } else { Err(Error::TooMany { what, limit }) }
}

/// For work whose failure only leaves a file to be unwrapped in another way, which meets any fault of
/// its own again.
pub(crate) fn unless_failed<T>(result: Result<T>) -> Result<Option<T>> {
    match result {
        Err(Error::Stopped) => Err(Error::Stopped),
        result => Ok(result.ok()),
    }
}
