//! Where a rebuilt file goes: onto the shelf, or into a comparison with the original.

use super::reader::Reader;
use super::span::{Shelf, Span};
use super::writer::Writer;
use crate::error::{Error, Result, ensure};

pub struct Output<'a> {
    shelf: &'a dyn Shelf,
    size: u64,
    position: u64,
    target: Target<'a>,
}

enum Target<'a> {
    Made(Writer<'a>),
    Compared(Reader<'a>),
}

impl<'a> Output<'a> {
    /// Takes exactly `size` bytes.
    pub fn new(shelf: &'a dyn Shelf, size: u64) -> Self {
        Self { shelf, size, position: 0, target: Target::Made(Writer::new(shelf)) }
    }

    /// Takes only the bytes of `original`.
    pub fn comparing(shelf: &'a dyn Shelf, original: &Span) -> Self {
        let target = Target::Compared(Reader::new(shelf, original.clone()));
        Self { shelf, size: original.len(), position: 0, target }
    }

    pub fn position(&self) -> u64 {
        self.position
    }

    /// The bytes that it still takes.
    pub fn left(&self) -> u64 {
        self.size - self.position
    }

    #[inline]
    fn grow(&mut self, count: u64) -> Result<()> {
        ensure(count <= self.left(), "it gives more bytes than the file has")?;
        self.position += count;
        Ok(())
    }

    #[inline]
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.grow(bytes.len() as u64)?;
        match &mut self.target {
            Target::Made(writer) => writer.write(bytes),
            Target::Compared(original) => agree(original.take(bytes.len())? == bytes),
        }
    }

    pub fn span(&mut self, span: &Span) -> Result<()> {
        self.grow(span.len())?;
        match &mut self.target {
            Target::Made(writer) => writer.span(span),
            Target::Compared(original) => {
                agree(original.span(span.len())?.has_bytes_of(span, self.shelf)?)
            }
        }
    }

    /// All that has been written.
    pub fn so_far(&mut self) -> Result<Span> {
        match &mut self.target {
            Target::Made(writer) => writer.so_far(),
            Target::Compared(original) => Ok(original.since(0)),
        }
    }

    pub fn finish(mut self) -> Result<Span> {
        ensure(self.position == self.size, "it gives fewer bytes than the file has")?;
        self.so_far()
    }
}

fn agree(is_equal: bool) -> Result<()> {
    if is_equal { Ok(()) } else { Err(Error::Mismatch) }
}
