//! Reading a span from the front.

use refrain_format::wire::{Cursor, unzigzag};

use super::span::Span;
use crate::error::{Error, Result, at_most, ensure};

/// The least that is fetched at once. More would be wasted on each jump over a member's data.
const LEAST_READ: usize = 16 << 10;
const LONGEST_VARINT: usize = 10;

pub struct Reader {
    span: Span,
    buffer: Vec<u8>,
    /// Where the buffer starts in the span.
    start: u64,
    /// The bytes of the buffer that have been read.
    used: usize,
}

impl Reader {
    pub fn new(span: Span) -> Self {
        Self { span, buffer: Vec::new(), start: 0, used: 0 }
    }

    pub fn position(&self) -> u64 {
        self.start + self.used as u64
    }

    pub fn left(&self) -> u64 {
        self.span.len() - self.position()
    }

    /// The next bytes: at least `count` of them, or all that are left.
    #[inline(always)]
    pub fn peek(&mut self, count: usize) -> Result<&[u8]> {
        if self.buffer.len() - self.used < count {
            self.refill(count)?;
        }
        Ok(&self.buffer[self.used..])
    }

    #[inline(never)]
    fn refill(&mut self, count: usize) -> Result<()> {
        if self.start + self.buffer.len() as u64 == self.span.len() {
            return Ok(());
        }
        // Twice the count, so that many small steps share the cost of moving what is left.
        let length = self.left().min((2 * count).max(LEAST_READ) as u64);
        self.start = self.position();
        self.buffer.drain(..std::mem::take(&mut self.used));
        let held = self.buffer.len();
        self.buffer.resize(length as usize, 0);
        self.span.read_at(self.start + held as u64, &mut self.buffer[held..])
    }

    pub fn seek(&mut self, position: u64) -> Result<()> {
        if position > self.span.len() {
            return Err(Error::CutOff);
        }
        match position.checked_sub(self.start).filter(|&used| used <= self.buffer.len() as u64) {
            Some(used) => self.used = used as usize,
            None => {
                self.buffer.clear();
                self.start = position;
                self.used = 0;
            }
        }
        Ok(())
    }

    /// The next `count` bytes, which must be few enough to hold.
    #[inline]
    pub fn take(&mut self, count: usize) -> Result<&[u8]> {
        if self.peek(count)?.len() < count {
            return Err(Error::CutOff);
        }
        self.used += count;
        Ok(&self.buffer[self.used - count..self.used])
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        self.take(N)?.try_into().map_err(|_| Error::CutOff)
    }

    #[inline]
    pub fn byte(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    #[inline]
    pub fn varint(&mut self) -> Result<u64> {
        let bytes = self.peek(LONGEST_VARINT)?;
        let mut cursor = Cursor(bytes);
        let value = cursor.varint().map_err(|_| Error::Malformed("a number is badly coded"))?;
        self.used += bytes.len() - cursor.0.len();
        Ok(value)
    }

    #[inline]
    pub fn zigzag(&mut self) -> Result<i64> {
        self.varint().map(unzigzag)
    }

    /// A varint that counts `what`.
    pub fn count(&mut self, what: &'static str, limit: u64) -> Result<usize> {
        at_most(what, self.varint()?, limit)
    }

    /// The next `count` bytes, without reading them.
    pub fn span(&mut self, count: u64) -> Result<Span> {
        let start = self.position();
        self.seek(start.saturating_add(count))?;
        Ok(self.span.slice(start..start + count))
    }

    /// A length, and that many bytes.
    pub fn counted_span(&mut self) -> Result<Span> {
        let count = self.varint()?;
        self.span(count)
    }

    pub fn rest(&mut self) -> Result<Span> {
        self.span(self.left())
    }

    /// What has been read since `start`.
    pub fn since(&self, start: u64) -> Span {
        self.span.slice(start..self.position())
    }

    /// Gives `each` the bytes before the next `end`, and reads past that too. It gives `false` if
    /// the span ends first.
    pub fn until(&mut self, end: u8, mut each: impl FnMut(&[u8]) -> Result<()>) -> Result<bool> {
        while let bytes @ [_, ..] = self.peek(1)? {
            let found = memchr::memchr(end, bytes);
            let count = found.unwrap_or(bytes.len());
            each(&bytes[..count])?;
            self.used += count + usize::from(found.is_some());
            if found.is_some() {
                return Ok(true);
            }
        }
        Ok(false)
    }

    pub fn skip_zeros(&mut self) -> Result<()> {
        while let zeros @ 1.. = self.peek(1)?.iter().take_while(|&&byte| byte == 0).count() {
            self.used += zeros;
        }
        Ok(())
    }

    /// Gives `each` the next `count` bytes.
    #[inline]
    pub fn pass(
        &mut self,
        mut count: u64,
        mut each: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        while count > 0 {
            let step = count.min(LEAST_READ as u64);
            each(self.take(step as usize)?)?;
            count -= step;
        }
        Ok(())
    }

    pub fn finish(&self) -> Result<()> {
        ensure(self.left() == 0, "bytes are left over")
    }
}
