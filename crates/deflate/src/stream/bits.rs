//! Bits in deflate's order: the lowest of each byte first.

/// The bits that fill up a byte. They are usually zeros, but need not be.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Padding {
    pub bits: u8,
    pub count: u32,
}

/// Reads zeros past the end, so that loops need to ask [`Self::is_past_end`] only now and then.
#[derive(Clone, Copy)]
pub struct BitReader<'a> {
    bytes: &'a [u8],
    /// Counted in bits.
    pub position: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8], position: usize) -> Self {
        Self { bytes, position }
    }

    /// The next 57 bits or more: enough for any token.
    #[inline]
    pub fn peek(&self) -> u64 {
        let start = self.position / 8;
        let word = match self.bytes.get(start..start + 8).and_then(<[u8]>::first_chunk) {
            Some(word) => u64::from_le_bytes(*word),
            None => last_word(self.bytes, start),
        };
        word >> (self.position % 8)
    }

    pub fn take(&mut self, count: u32) -> usize {
        let value = low_bits(self.peek(), count);
        self.position += count as usize;
        value
    }

    /// Reads up to the next whole byte.
    pub fn take_padding(&mut self) -> Padding {
        let count = (self.position.wrapping_neg() % 8) as u32;
        Padding { bits: self.take(count) as u8, count }
    }

    /// Reads whole bytes, after [`Self::take_padding`].
    pub fn take_bytes(&mut self, count: usize) -> Option<&'a [u8]> {
        let start = self.position / 8;
        self.position += count * 8;
        self.bytes.get(start..start + count)
    }

    pub fn end(&self) -> usize {
        self.bytes.len() * 8
    }

    pub fn is_past_end(&self) -> bool {
        self.position > self.end()
    }
}

#[cold]
fn last_word(bytes: &[u8], start: usize) -> u64 {
    let rest = bytes.get(start..).unwrap_or_default();
    rest.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
}

pub fn low_bits(word: u64, count: u32) -> usize {
    (word & ((1 << count) - 1)) as usize
}

/// Appends whole bytes, and holds back the bits of an unfinished one.
pub struct BitWriter<'a> {
    out: &'a mut Vec<u8>,
    held: u64,
    held_count: u32,
}

impl<'a> BitWriter<'a> {
    pub fn new(out: &'a mut Vec<u8>) -> Self {
        Self { out, held: 0, held_count: 0 }
    }

    /// Writes up to 56 bits.
    pub fn put(&mut self, value: u64, count: u32) {
        self.put_all(std::iter::once((value, count)), count as usize);
    }

    /// Writes each value and count, which come to no more than `most_bits`. Making room first
    /// lets every step store a whole word without a branch.
    #[inline]
    pub fn put_all(&mut self, fields: impl Iterator<Item = (u64, u32)>, most_bits: usize) {
        let mut end = self.out.len();
        self.out.resize(end + most_bits / 8 + 9, 0);
        let room = self.out.as_mut_slice();
        let mut held = self.held;
        let mut held_count = self.held_count;
        for (value, count) in fields {
            held |= value << held_count;
            held_count += count;
            room[end..end + 8].copy_from_slice(&held.to_le_bytes());
            end += held_count as usize / 8;
            held >>= held_count & 56;
            held_count %= 8;
        }
        self.out.truncate(end);
        self.held = held;
        self.held_count = held_count;
    }

    /// The zeros that would finish the byte, after `more_bits` have been written.
    pub fn padding_after(&self, more_bits: u32) -> Padding {
        Padding { bits: 0, count: (self.held_count + more_bits).wrapping_neg() % 8 }
    }

    /// Writes whole bytes, when no bits are held.
    pub fn put_bytes(&mut self, bytes: &[u8]) {
        self.out.extend_from_slice(bytes);
    }

    /// The length of the vector that is written to.
    pub fn bytes(&self) -> usize {
        self.out.len()
    }
}
