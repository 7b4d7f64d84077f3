//! Building a span.

use refrain_format::wire::{put_varint, zigzag};

use super::span::{BUFFER, Shelf, Span};
use crate::error::Result;

/// Spans whose stretches are shorter than this are copied: each costs memory, and a read.
const SHORTEST_SHARED: u64 = 64 << 10;
/// A span with this many stretches shares no more, or a hostile recipe could multiply them.
const MOST_SHARED: usize = 1 << 18;

pub struct Writer<'a> {
    shelf: &'a dyn Shelf,
    span: Span,
    buffer: Vec<u8>,
}

impl<'a> Writer<'a> {
    pub fn new(shelf: &'a dyn Shelf) -> Self {
        Self { shelf, span: Span::default(), buffer: Vec::new() }
    }

    pub fn position(&self) -> u64 {
        self.span.len() + self.buffer.len() as u64
    }

    #[inline]
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        if bytes.len() >= BUFFER {
            self.flush()?;
            let offset = self.shelf.put(bytes)?;
            self.span.push(offset..offset + bytes.len() as u64);
            return Ok(());
        }
        self.buffer.extend_from_slice(bytes);
        self.flush_if_full()
    }

    #[inline]
    pub(crate) fn byte(&mut self, byte: u8) -> Result<()> {
        self.write(&[byte])
    }

    #[inline]
    pub(crate) fn varint(&mut self, value: u64) -> Result<()> {
        put_varint(&mut self.buffer, value);
        self.flush_if_full()
    }

    pub(crate) fn zigzag(&mut self, value: i64) -> Result<()> {
        self.varint(zigzag(value))
    }

    pub(crate) fn span(&mut self, span: &Span) -> Result<()> {
        let is_shared = span.len() >= SHORTEST_SHARED * span.stretches().max(1) as u64
            && self.span.stretches() + span.stretches() <= MOST_SHARED;
        if is_shared {
            self.flush()?;
            self.span.extend(span);
            return Ok(());
        }
        span.read_out(self.shelf, |bytes| self.write(bytes))
    }

    /// Writes `span` after its length.
    pub(crate) fn counted_span(&mut self, span: &Span) -> Result<()> {
        self.varint(span.len())?;
        self.span(span)
    }

    #[inline]
    fn flush_if_full(&mut self) -> Result<()> {
        if self.buffer.len() >= BUFFER { self.flush() } else { Ok(()) }
    }

    fn flush(&mut self) -> Result<()> {
        if !self.buffer.is_empty() {
            let offset = self.shelf.put(&self.buffer)?;
            self.span.push(offset..offset + self.buffer.len() as u64);
            self.buffer.clear();
        }
        Ok(())
    }

    /// All that has been written. What comes next starts a new span.
    pub fn take(&mut self) -> Result<Span> {
        self.flush()?;
        Ok(std::mem::take(&mut self.span))
    }

    /// All that has been written.
    pub fn so_far(&mut self) -> Result<Span> {
        self.flush()?;
        Ok(self.span.clone())
    }
}
