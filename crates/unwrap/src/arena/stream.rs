//! A span for code that takes the standard library's readers.

use std::io::{self, BufRead, Read, Seek, SeekFrom};

use super::reader::Reader;
use super::span::Span;

/// Its errors hold an [`Error`](crate::Error).
pub struct SpanStream(pub Reader);

impl SpanStream {
    pub fn new(span: &Span) -> Self {
        Self(Reader::new(span.clone()))
    }
}

impl Read for SpanStream {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for SpanStream {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.0.peek(1).map_err(io::Error::other)
    }

    fn consume(&mut self, count: usize) {
        // The bytes are in the buffer, so this cannot fail.
        let _ = self.0.take(count);
    }
}

impl Seek for SpanStream {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let here = self.0.position();
        let position = match to {
            SeekFrom::Start(position) => position,
            SeekFrom::Current(shift) => here.wrapping_add_signed(shift),
            SeekFrom::End(shift) => (here + self.0.left()).wrapping_add_signed(shift),
        };
        self.0.seek(position).map(|()| position).map_err(io::Error::other)
    }
}
