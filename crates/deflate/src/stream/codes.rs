//! Canonical prefix codes, from the length of each symbol's code.

use crate::error::Error;

pub const LONGEST_CODE: usize = 15;

/// Codes up to this long decode in one step. More bits take longer to set up for each block.
const TABLE_BITS: usize = 11;

/// How many codes have each length.
fn census(lengths: &[u8]) -> [u16; LONGEST_CODE + 1] {
    let mut census = [0; LONGEST_CODE + 1];
    for &length in lengths.iter().filter(|&&length| length != 0) {
        census[usize::from(length) % 16] += 1;
    }
    census
}

/// Whether there are enough codes for these lengths. Some may be left over.
fn is_possible(census: &[u16; LONGEST_CODE + 1]) -> bool {
    let share = |length: usize| usize::from(census[length]) << (LONGEST_CODE - length);
    (1..=LONGEST_CODE).map(share).sum::<usize>() <= 1 << LONGEST_CODE
}

/// A code as it is written: its first bit lowest.
fn reversed(code: u32, length: usize) -> u16 {
    (code as u16).reverse_bits() >> (16 - length)
}

/// Each symbol's code, or nothing if the lengths ask for more codes than there are.
pub fn codes<const SYMBOLS: usize>(lengths: &[u8]) -> Option<[u16; SYMBOLS]> {
    let census = census(lengths);
    let mut next = [0; LONGEST_CODE + 1];
    for length in 1..LONGEST_CODE {
        next[length + 1] = (next[length] + u32::from(census[length])) << 1;
    }
    let mut codes = [0; SYMBOLS];
    for (code, &length) in codes.iter_mut().zip(lengths).filter(|(_, length)| **length != 0) {
        let length = usize::from(length) % 16;
        *code = reversed(next[length], length);
        next[length] += 1;
    }
    is_possible(&census).then_some(codes)
}

/// Finds the code that some bits start with. It gives an *entry*: the code's length in the low
/// byte, and above it whatever the caller said that the symbol means. No code gives 0.
pub struct Decoder {
    table: [u32; 1 << TABLE_BITS],
    /// Of the part of the table that is in use, which is small for a small alphabet.
    mask: usize,
    census: [u16; LONGEST_CODE + 1],
    /// The entries in the order of their codes.
    sorted: [u32; 288],
}

impl Default for Decoder {
    fn default() -> Self {
        Self { table: [0; _], mask: 0, census: [0; _], sorted: [0; _] }
    }
}

impl Decoder {
    pub fn set(&mut self, lengths: &[u8], meaning: impl Fn(usize) -> u32) -> Result<(), Error> {
        self.census = census(lengths);
        if !is_possible(&self.census) {
            return Err(Error::Malformed("a table with too many codes"));
        }
        let mut starts = [0; LONGEST_CODE + 1];
        for length in 1..LONGEST_CODE {
            starts[length + 1] = starts[length] + usize::from(self.census[length]);
        }
        for (symbol, &length) in lengths.iter().enumerate().filter(|(_, length)| **length != 0) {
            let start = &mut starts[usize::from(length) % 16];
            self.sorted[*start] = meaning(symbol) | u32::from(length);
            *start += 1;
        }

        // Doubling the table for each length repeats the shorter codes wherever they belong.
        let bits = self.census.iter().rposition(|&count| count != 0).unwrap_or(0).min(TABLE_BITS);
        let mut entries = self.sorted.iter();
        let mut code = 0;
        self.table[0] = 0;
        for length in 1..=bits {
            let half = 1 << (length - 1);
            self.table.copy_within(..half, half);
            for &entry in entries.by_ref().take(self.census[length].into()) {
                self.table[usize::from(reversed(code, length))] = entry;
                code += 1;
            }
            code <<= 1;
        }
        self.mask = (1 << bits) - 1;
        Ok(())
    }

    #[inline]
    pub fn entry(&self, bits: u64) -> u32 {
        match self.table[(bits as usize & self.mask) % (1 << TABLE_BITS)] {
            0 => self.long_entry(bits),
            entry => entry,
        }
    }

    #[cold]
    fn long_entry(&self, bits: u64) -> u32 {
        // How far the bits so far lie past the first code of their length.
        let mut offset = 0;
        let mut shorter = 0;
        for length in 1..=LONGEST_CODE {
            offset = offset * 2 + (bits >> (length - 1) & 1) as usize;
            let count = usize::from(self.census[length]);
            if offset < count {
                return self.sorted[shorter + offset];
            }
            offset -= count;
            shorter += count;
        }
        0
    }
}
