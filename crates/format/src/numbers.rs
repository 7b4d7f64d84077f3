//! The numbers of a phrase stream, each split in two: a class byte that an entropy coder can
//! model, and low bits that are as good as random and so are packed plain.

use crate::error::{Error, Result, ensure};

/// Numbers below this are their own class.
const DIRECT: u64 = 128;
/// The low bits of the first class past the direct ones: all but the top two of `DIRECT`.
const FIRST_WIDTH: u32 = DIRECT.ilog2() - 1;
/// The class of the largest 64-bit numbers.
const LAST_CLASS: u8 = 241;

/// The low bits of all of a segment's numbers, least significant first.
#[derive(Default)]
pub struct BitWriter {
    bytes: Vec<u8>,
    pending: u128,
    pending_bits: u32,
}

impl BitWriter {
    /// Keeps the low bits of `number` and returns its class.
    pub fn split(&mut self, number: u64) -> u8 {
        if number < DIRECT {
            return number as u8;
        }
        let width = number.ilog2() - 1;
        self.pending |= u128::from(number & ((1 << width) - 1)) << self.pending_bits;
        self.pending_bits += width;
        while self.pending_bits >= 8 {
            self.bytes.push(self.pending as u8);
            self.pending >>= 8;
            self.pending_bits -= 8;
        }
        (DIRECT + u64::from(width - FIRST_WIDTH) * 2 + (number >> width & 1)) as u8
    }

    pub fn finish(mut self) -> Vec<u8> {
        if self.pending_bits > 0 {
            self.bytes.push(self.pending as u8);
        }
        self.bytes
    }
}

pub struct BitReader<'a> {
    bytes: &'a [u8],
    /// How many bits have been read.
    position: usize,
}

impl<'a> BitReader<'a> {
    pub fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, position: 0 }
    }

    /// The number of this `class`, completed by the next low bits.
    #[inline(always)]
    pub fn join(&mut self, class: u8) -> Result<u64> {
        ensure(class <= LAST_CLASS, "a number's class does not exist")?;
        // Both kinds of class take the same steps, since a branch between them is hard to predict.
        let step = u64::from(class).checked_sub(DIRECT);
        let width = step.map_or(0, |step| FIRST_WIDTH + step as u32 / 2);
        let high = step.map_or(class.into(), |step| 2 | step & 1);
        let low = self.ahead() & ((1 << width) - 1);
        self.position += width as usize;
        if self.position > self.bytes.len() * 8 {
            return Err(Error::Truncated);
        }
        Ok(high << width | low)
    }

    /// The next 64 bits, with zeros past the end.
    #[inline(always)]
    fn ahead(&self) -> u64 {
        let rest = self.bytes.get(self.position / 8..).unwrap_or_default();
        let word = match rest.first_chunk() {
            Some(&bytes) => u128::from_le_bytes(bytes),
            None => rest.iter().rfold(0, |word, &byte| word << 8 | u128::from(byte)),
        };
        (word >> (self.position % 8)) as u64
    }

    pub fn finish(&self) -> Result<()> {
        let is_used_up = self.position.div_ceil(8) == self.bytes.len() && self.ahead() == 0;
        ensure(is_used_up, "low bits are left over")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_of_every_width_round_trip() {
        let mut rng = fastrand::Rng::with_seed(2);
        let numbers: Vec<u64> =
            (0..2000).map(|i| rng.u64(..) >> (i % 64)).chain([127, 128, u64::MAX]).collect();
        let mut writer = BitWriter::default();
        let classes: Vec<u8> = numbers.iter().map(|&number| writer.split(number)).collect();
        assert_eq!(classes[2000..], [127, 128, LAST_CLASS]);
        let bits = writer.finish();
        let mut reader = BitReader::new(&bits);
        let read: Vec<u64> = classes.iter().map(|&class| reader.join(class).unwrap()).collect();
        assert_eq!(read, numbers);
        assert_eq!(reader.finish(), Ok(()));
    }
}
