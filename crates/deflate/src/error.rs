//! Why a stream could not be split, described or rebuilt.

/// Why a stream could not be split, described or rebuilt.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// The input ends before the stream does.
    #[error("the deflate stream is cut off")]
    CutOff,
    /// The input breaks a rule of deflate.
    #[error("the deflate stream has {0}")]
    Malformed(&'static str),
    /// The stream inflates, but no corrections would give its bits back.
    #[error("the deflate stream cannot be rebuilt: it has {0}")]
    Irregular(&'static str),
    /// A recipe names a model that this version does not define.
    #[error("deflate model {0} is unknown")]
    UnknownModel(u8),
    /// A recipe's corrections do not fit its text.
    #[error("a deflate recipe has {0}")]
    BadCorrections(&'static str),
}
