//! Bits as bzip2 has them: the highest of each byte first.

use crate::arena::{Reader, Span};
use crate::error::{Error, Result};

pub struct BitReader {
    input: Reader,
    /// The next `count` bits, at its high end, and then zeros.
    buffer: u64,
    count: u32,
}

impl BitReader {
    pub fn new(bytes: &Span) -> Self {
        Self { input: Reader::new(bytes.clone()), buffer: 0, count: 0 }
    }

    pub fn position(&self) -> u64 {
        8 * self.input.position() - u64::from(self.count)
    }

    /// The next 32 bits. Those past the end are zeros.
    #[inline]
    pub fn peek(&mut self) -> Result<u32> {
        if self.count < 32 {
            for &byte in self.input.take(self.input.left().min(4) as usize)? {
                self.buffer |= u64::from(byte) << (56 - self.count);
                self.count += 8;
            }
        }
        Ok((self.buffer >> 32) as u32)
    }

    /// Passes bits that have been [seen](Self::peek).
    #[inline]
    pub fn skip(&mut self, count: u32) -> Result<()> {
        self.count = self.count.checked_sub(count).ok_or(Error::CutOff)?;
        self.buffer <<= count;
        Ok(())
    }

    /// Up to 32 bits.
    pub fn take(&mut self, count: u32) -> Result<u32> {
        let bits = u64::from(self.peek()?) >> (32 - count);
        self.skip(count).map(|()| bits as u32)
    }

    pub fn flag(&mut self) -> Result<bool> {
        Ok(self.take(1)? == 1)
    }
}

#[derive(Default, PartialEq)]
pub struct Bits {
    bytes: Vec<u8>,
    /// The last `count` bits, at its low end. They are fewer than 32.
    buffer: u64,
    count: u32,
}

impl Bits {
    /// The bits of `file` that lie in `range`.
    pub fn of(file: &Span, range: std::ops::Range<u64>) -> Result<Self> {
        let (mut input, mut bits) =
            (BitReader::new(&file.slice(range.start / 8..u64::MAX)), Self::default());
        input.take((range.start % 8) as u32)?;
        for start in range.clone().step_by(32) {
            let count = (range.end - start).min(32) as u32;
            bits.put(input.take(count)?, count);
        }
        Ok(bits)
    }

    /// Appends `value`, which must fit in `count` bits.
    #[inline]
    pub fn put(&mut self, value: u32, count: u32) {
        self.buffer = self.buffer << count | u64::from(value);
        self.count += count;
        if self.count >= 32 {
            self.count -= 32;
            self.bytes.extend(((self.buffer >> self.count) as u32).to_be_bytes());
            self.buffer &= (1 << self.count) - 1;
        }
    }

    pub fn append(&mut self, other: &Self) {
        other.bytes.as_chunks().0.iter().for_each(|&word| self.put(u32::from_be_bytes(word), 32));
        self.put(other.buffer as u32, other.count);
    }

    /// The 32 bits from the byte at `offset`, or 0 if they are among the very last.
    pub fn word(&self, offset: usize) -> u32 {
        self.bytes
            .get(offset..)
            .and_then(<[u8]>::first_chunk)
            .map_or(0, |&it| u32::from_be_bytes(it))
    }

    /// Removes all but the last few bits.
    pub fn take_bytes(&mut self) -> Vec<u8> {
        std::mem::take(&mut self.bytes)
    }

    /// What is left, with zeros up to the end of a byte.
    pub fn finish(mut self) -> Vec<u8> {
        let last = ((self.buffer << (32 - self.count)) as u32).to_be_bytes();
        self.bytes.extend(&last[..self.count.div_ceil(8) as usize]);
        self.bytes
    }
}
