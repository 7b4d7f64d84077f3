//! The scratch arena: byte strings of any length, in bounded memory.
//!
//! A [`Span`] is an immutable string made of ranges of *chunks*. Chunks are counted by reference,
//! so slicing or joining spans copies nothing, and bytes are freed when their last span is dropped.
//!
//! A new chunk is held in memory. When the arena passes its budget, the oldest chunks are
//! compressed; when those fill most of it, they go to a temporary file, whose freed ranges are used
//! again. A chunk of an input file takes no space at all: it is read from that file when needed.

mod chunk;
mod reader;
mod span;
mod spill;
mod stream;
#[cfg(test)]
pub mod tests;
mod writer;

pub use chunk::{Arena, Source};
pub(crate) use reader::Reader;
pub use span::Span;
pub use spill::SpillFile;
pub(crate) use stream::SpanStream;
pub use writer::Writer;
