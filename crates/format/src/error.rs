/// Why some bytes are not what the format allows.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The magic bytes are absent.
    #[error("the magic bytes are missing")]
    BadMagic,
    /// A CRC-32 does not match what it guards.
    #[error("the checksum of {0} does not match")]
    Checksum(&'static str),
    /// Intact bytes that only a later reader understands.
    #[error("{what} {value}")]
    Unsupported {
        /// The field.
        what: &'static str,
        /// What it holds.
        value: u64,
    },
    /// The bytes end in the middle of a field.
    #[error("a field is cut short")]
    Truncated,
    /// A count or length is past its limit.
    #[error("{what} is {value}, over the limit of {limit}")]
    OverLimit {
        /// The field.
        what: &'static str,
        /// What it claims.
        value: u64,
        /// The most that it may be.
        limit: u64,
    },
    /// Fields that break a rule of the format.
    #[error("{0}")]
    Invalid(&'static str),
    /// A codec could not have the memory that it needs.
    #[error("there is not enough memory for the codec")]
    OutOfMemory,
    /// zstd failed.
    #[error("zstd: {0}")]
    Zstd(&'static str),
}

/// The result of reading or writing a part of an archive.
pub type Result<T> = std::result::Result<T, Error>;

pub(crate) fn ensure(condition: bool, broken_rule: &'static str) -> Result<()> {
    if condition { Ok(()) } else { Err(Error::Invalid(broken_rule)) }
}

pub(crate) fn at_most(what: &'static str, value: u64, limit: u64) -> Result<u64> {
    if value <= limit { Ok(value) } else { Err(Error::OverLimit { what, value, limit }) }
}
