//! Building a span.

use std::mem::take;
use std::ops::Range;
use std::sync::Arc;

use refrain_format::wire::{put_varint, zigzag};

use super::chunk::{Arena, CHUNK, Chunk, Lease};
use super::span::{ExtentList, Span};
use crate::error::Result;

/// A span whose extents are shorter than this on average is copied, which takes less memory.
const SHORTEST_SHARED: u64 = 512;

pub struct Writer {
    arena: Arena,
    extents: ExtentList,
    lease: Option<Lease>,
    /// The next chunk.
    buffer: Vec<u8>,
    /// The shared ranges that lie among the buffer's bytes, each after so many of those.
    pending: Vec<(usize, Arc<Chunk>, Range<usize>)>,
    /// All that was written, but for the buffer.
    other_bytes: u64,
    is_compressible: bool,
}

impl Writer {
    pub fn new(arena: &Arena) -> Self {
        let (extents, buffer, pending) = Default::default();
        Self {
            arena: arena.clone(),
            extents,
            lease: None,
            buffer,
            pending,
            other_bytes: 0,
            is_compressible: true,
        }
    }

    /// One for bytes that are compressed already. Once they are evicted, a short read of them is cheap.
    pub(crate) fn incompressible(arena: &Arena) -> Self {
        Self { is_compressible: false, ..Self::new(arena) }
    }

    pub fn position(&self) -> u64 {
        self.other_bytes + self.buffer.len() as u64
    }

    /// It takes all of `bytes` even if it fails for want of scratch space.
    #[inline]
    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        if self.buffer.len() + bytes.len() < CHUNK {
            self.buffer.extend_from_slice(bytes);
            return Ok(());
        }
        self.write_chunks(bytes)
    }

    fn write_chunks(&mut self, mut bytes: &[u8]) -> Result<()> {
        while let Some(head) = bytes.split_off(..CHUNK.saturating_sub(self.buffer.len())) {
            self.buffer.reserve_exact(head.len());
            self.buffer.extend_from_slice(head);
            self.flush();
            self.buffer.reserve_exact(CHUNK);
        }
        self.buffer.extend_from_slice(bytes);
        self.arena.enforce_budget()
    }

    #[inline]
    pub(crate) fn byte(&mut self, byte: u8) -> Result<()> {
        self.write(&[byte])
    }

    #[inline]
    pub(crate) fn varint(&mut self, value: u64) -> Result<()> {
        put_varint(&mut self.buffer, value);
        self.write(&[])
    }

    pub(crate) fn zigzag(&mut self, value: i64) -> Result<()> {
        self.varint(zigzag(value))
    }

    /// Shares the bytes of `span`, unless they are better copied.
    pub(crate) fn span(&mut self, span: &Span) -> Result<()> {
        let count = span.extent_count();
        let is_shared = span.len() >= SHORTEST_SHARED * count.max(1) as u64
            && self.lease.get_or_insert_with(|| Lease::new(&self.arena)).grow(count + 1);
        if !is_shared {
            return span.read_out(|bytes| self.write(bytes));
        }
        let at = self.buffer.len();
        let ranges = span.ranges(0..u64::MAX).map(|(chunk, range)| (at, chunk.clone(), range));
        self.pending.extend(ranges);
        self.other_bytes += span.len();
        Ok(())
    }

    /// Writes `span` after its length.
    pub(crate) fn counted_span(&mut self, span: &Span) -> Result<()> {
        self.varint(span.len())?;
        self.span(span)
    }

    fn flush(&mut self) {
        let length = self.buffer.len();
        let own =
            (length > 0).then(|| self.arena.add(take(&mut self.buffer), self.is_compressible));
        let mut done = 0;
        for (at, chunk, range) in take(&mut self.pending) {
            own.iter().for_each(|own| self.extents.push(own, done..at));
            self.extents.push(&chunk, range);
            done = at;
        }
        own.iter().for_each(|own| self.extents.push(own, done..length));
        self.other_bytes += length as u64;
    }

    /// All that has been written. What comes next starts a new span.
    pub fn take(&mut self) -> Result<Span> {
        let span = self.salvage();
        self.arena.enforce_budget().map(|()| span)
    }

    /// The same, even if there is no scratch space.
    pub fn salvage(&mut self) -> Span {
        self.flush();
        self.other_bytes = 0;
        take(&mut self.extents).finish(self.lease.take())
    }
}
