//! The plain text of a stream that is to be deflated again.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::LazyLock;

use crate::arena::Span;
use crate::error::{Error, Result};
use crate::recipe::PartData;

pub enum Plain<'p> {
    Assembled(AssembledText<'p>),
    Span(Span),
    /// A whole part, whose stream may have been made already.
    Part(&'p PartData),
}

impl Plain<'_> {
    pub fn len(&self) -> u64 {
        match self {
            Self::Assembled(text) => text.length,
            Self::Span(span) | Self::Part(PartData { bytes: span, .. }) => span.len(),
        }
    }

    pub fn read(&self, range: Range<u64>) -> Result<Cow<'_, [u8]>> {
        Ok(match self {
            Self::Assembled(text) => text.bytes()?[range.start as usize..range.end as usize].into(),
            Self::Span(span) | Self::Part(PartData { bytes: span, .. }) => span.read(range)?.into(),
        })
    }
}

type Assemble<'p> = Box<dyn FnOnce() -> Result<Vec<u8>> + Send + 'p>;

/// A text that is put together in memory. The thread that first reads it does that, and so not the
/// one that lists the streams, which all the others wait for.
pub struct AssembledText<'p> {
    length: u64,
    bytes: LazyLock<Result<Vec<u8>>, Assemble<'p>>,
}

impl<'p> AssembledText<'p> {
    pub fn new(length: u64, assemble: impl FnOnce() -> Result<Vec<u8>> + Send + 'p) -> Self {
        Self { length, bytes: LazyLock::new(Box::new(assemble)) }
    }

    pub fn bytes(&self) -> Result<&[u8]> {
        let bytes = self.bytes.as_ref().map_err(Error::clone)?;
        if bytes.len() as u64 == self.length { Ok(bytes) } else { Err(Error::Mismatch) }
    }
}
