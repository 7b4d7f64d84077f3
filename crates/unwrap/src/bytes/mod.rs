//! Byte strings of any length, which lie on the caller's shelf.

mod output;
mod reader;
mod span;
mod writer;

pub(crate) use output::Output;
pub(crate) use reader::Reader;
pub(crate) use span::BUFFER;
pub use span::{Shelf, Span, Stopped};
pub use writer::Writer;
