//! The true LZ77 parse, as the yardstick for the other parsers: each phrase is the longest match
//! with any earlier position, or one new byte.
//!
//! There are two methods, which give the same lengths. One builds the suffix array of the whole
//! text. The other leaves the text where it is, and holds only what is new in it.

#[cfg(feature = "exact")]
mod choose;
mod error;
mod options;
#[cfg(feature = "exact")]
mod prefix_free;
#[cfg(feature = "exact")]
mod suffix_array;
#[cfg(all(test, feature = "exact"))]
mod tests;

use std::ops::ControlFlow;

pub use error::{Error, TextError};
pub use options::{Method, Options, Parse, memory_needed};

use crate::Text;

/// Computes the LZ77 parse of `text` from its suffix array.
///
/// A system that overcommits memory may grant what it cannot supply, so compare
/// [`memory_needed`] with the free memory first.
pub fn parse(text: &[u8]) -> Result<Parse, Error> {
    #[cfg(feature = "exact")]
    return suffix_array::parse(text);
    #[cfg(not(feature = "exact"))]
    {
        let _ = text;
        Err(Error::NotBuilt)
    }
}

/// Computes the LZ77 parse of `text` by the quicker of the methods that fit in the memory given.
///
/// `progress` is as for [the paper's parser](crate::paper::parse).
pub fn parse_text(
    text: &dyn Text,
    options: &Options,
    progress: impl FnMut(u64, u64) -> ControlFlow<()>,
) -> Result<Parse, TextError> {
    #[cfg(feature = "exact")]
    return choose::parse(text, options, progress);
    #[cfg(not(feature = "exact"))]
    {
        let _ = (text, options, progress);
        Err(Error::NotBuilt.into())
    }
}
