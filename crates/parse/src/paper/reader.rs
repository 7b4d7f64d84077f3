//! A buffered view of the text that reads further ahead the longer it is read in order.
//!
//! The same code then serves a pass that streams the whole text and one that visits a few bytes
//! here and there.

use std::io;
use std::ops::Range;

use super::work::{Work, split};

/// The read made after a jump. Smaller saves copying, and larger saves calls.
const FIRST_READ: u64 = 1024;

/// How far back a read starts before the bytes asked for, so that a small step back needs no other.
const LOOK_BACK: u64 = 256;

/// Reading this many unwanted bytes costs about as much as one more call does.
pub const NEAR: u64 = 4096;

pub struct Reader<'a> {
    work: &'a Work<'a>,
    buffer: Vec<u8>,
    /// The part of the text that is at the front of `buffer`.
    held: Range<u64>,
}

impl<'a> Reader<'a> {
    pub fn new(work: &'a Work<'a>) -> Self {
        Self { work, buffer: Vec::new(), held: 0..0 }
    }

    /// The most that should be asked for at once.
    pub fn capacity(&self) -> u64 {
        self.work.budget.buffer as u64
    }

    /// The `count` bytes at `position`, which must lie within the text.
    #[inline]
    pub fn bytes(&mut self, position: u64, count: u64) -> io::Result<&[u8]> {
        if count == 0 {
            return Ok(&[]);
        }
        if position < self.held.start || position + count > self.held.end {
            self.refill(position, count)?;
        }
        Ok(&self.buffer[(position - self.held.start) as usize..][..count as usize])
    }

    /// Hands `visit` the bytes of `range`, however long, a buffer at a time.
    #[inline]
    pub fn stream(&mut self, range: Range<u64>, mut visit: impl FnMut(&[u8])) -> io::Result<()> {
        for part in split(range, self.capacity()) {
            visit(self.bytes(part.start, part.end - part.start)?);
        }
        Ok(())
    }

    #[cold]
    fn refill(&mut self, position: u64, count: u64) -> io::Result<()> {
        let in_order = (self.held.start..=self.held.end + NEAR).contains(&position);
        let grown = if in_order { 2 * (self.held.end - self.held.start) } else { 0 };
        let wanted = grown.max(FIRST_READ).min(self.capacity());
        let start = position.saturating_sub(LOOK_BACK.min(self.capacity() / 4));
        let end = (start + wanted).min(self.work.size).max(position + count);
        let length = (end - start) as usize;
        if self.buffer.len() < length {
            self.buffer.resize(length, 0);
        }
        self.held = 0..0;
        self.work.read_at(start, &mut self.buffer[..length])?;
        self.held = start..end;
        Ok(())
    }
}

/// Two readers that move through the text a fixed distance apart.
pub struct Pair<'a> {
    pub trailing: Reader<'a>,
    leading: Reader<'a>,
}

impl<'a> Pair<'a> {
    pub fn new(work: &'a Work<'a>) -> Self {
        Self { trailing: Reader::new(work), leading: Reader::new(work) }
    }

    /// The reader for bytes `distance` ahead. If that is close, one read serves both places.
    #[inline]
    pub fn ahead(&mut self, distance: u64) -> &mut Reader<'a> {
        if self.is_close(distance) { &mut self.trailing } else { &mut self.leading }
    }

    /// The `count` bytes at `position`, and as many `distance` further on.
    #[inline]
    pub fn bytes(&mut self, position: u64, distance: u64, count: u64) -> io::Result<[&[u8]; 2]> {
        if self.is_close(distance) {
            let both = self.trailing.bytes(position, distance + count)?;
            return Ok([&both[..count as usize], &both[distance as usize..]]);
        }
        Ok([self.trailing.bytes(position, count)?, self.leading.bytes(position + distance, count)?])
    }

    /// The most that should be asked for at once.
    pub fn capacity(&self) -> u64 {
        self.trailing.capacity() / 2
    }

    fn is_close(&self, distance: u64) -> bool {
        distance <= NEAR.min(self.capacity())
    }
}
