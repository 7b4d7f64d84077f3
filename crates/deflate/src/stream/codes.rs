//! Canonical prefix codes, from the length of each symbol's code.

use crate::error::Error;

pub const LONGEST_CODE: usize = 15;
/// The fixed code has the largest alphabet.
const MOST_SYMBOLS: usize = 288;

/// Codes up to this long decode in one step. More bits take longer to set up for each block.
const TABLE_BITS: usize = 11;

/// The symbols that have a code. In a small block they are few, and scattered unpredictably.
struct Coded {
    /// Each symbol, shifted left by four bits that hold its code's length.
    symbols: [u16; MOST_SYMBOLS],
    count: usize,
    /// How many codes have each length.
    per_length: [u16; LONGEST_CODE + 1],
}

impl Coded {
    #[inline]
    fn among(lengths: &[u8]) -> Self {
        let mut symbols = [0; _];
        let mut count = 0;
        let mut note = |first: usize, lengths: &[u8]| {
            for (symbol, &length) in (first as u16..).zip(lengths) {
                symbols[count] = symbol << 4 | u16::from(length);
                count += usize::from(length != 0);
            }
        };
        let (eights, rest) = lengths.as_chunks::<8>();
        for (index, eight) in eights.iter().enumerate().filter(|(_, eight)| **eight != [0; 8]) {
            note(8 * index, eight);
        }
        note(8 * eights.len(), rest);
        let mut per_length = [0; _];
        for symbol in &symbols[..count] {
            per_length[usize::from(symbol % 16)] += 1;
        }
        Self { symbols, count, per_length }
    }

    /// Each symbol and its length.
    fn iter(&self) -> impl Iterator<Item = (usize, usize)> {
        self.symbols[..self.count]
            .iter()
            .map(|symbol| (usize::from(symbol / 16), usize::from(symbol % 16)))
    }

    /// Whether there are enough codes for these lengths. Some may be left over.
    fn is_possible(&self) -> bool {
        let share = |length: usize| usize::from(self.per_length[length]) << (LONGEST_CODE - length);
        (1..=LONGEST_CODE).map(share).sum::<usize>() <= 1 << LONGEST_CODE
    }
}

/// A code as it is written: its first bit lowest.
fn reversed(code: u32, length: usize) -> u16 {
    static BYTES: [u8; 256] = {
        let mut bytes = [0; _];
        let mut byte = 0;
        while byte < bytes.len() {
            bytes[byte] = (byte as u8).reverse_bits();
            byte += 1;
        }
        bytes
    };
    u16::from_be_bytes((code as u16).to_le_bytes().map(|byte| BYTES[usize::from(byte)]))
        >> (16 - length)
}

/// A symbol's code, as it is written.
#[derive(Clone, Copy, Default)]
pub struct Code {
    pub bits: u16,
    pub length: u8,
}

impl Code {
    /// The bits of the code and of `extra`, and how many there are.
    #[inline]
    pub fn followed_by(self, extra: u16, extra_bits: u8) -> (u64, u32) {
        (
            u64::from(self.bits) | u64::from(extra) << self.length,
            u32::from(self.length + extra_bits),
        )
    }
}

/// Visits each symbol that has a code, in rising order. Gives nothing, and visits none, if the
/// lengths ask for more codes than there are.
#[inline(always)]
pub fn for_each_code(lengths: &[u8], mut visit: impl FnMut(usize, Code)) -> Option<()> {
    let coded = Coded::among(lengths);
    if !coded.is_possible() {
        return None;
    }
    let mut next = [0; LONGEST_CODE + 1];
    for length in 1..LONGEST_CODE {
        next[length + 1] = (next[length] + u32::from(coded.per_length[length])) << 1;
    }
    for (symbol, length) in coded.iter() {
        visit(symbol, Code { bits: reversed(next[length], length), length: length as u8 });
        next[length] += 1;
    }
    Some(())
}

/// Finds the code that some bits start with. It gives an *entry*: the code's length in the low
/// byte, and above it whatever the caller said that the symbol means. No code gives 0.
pub struct HuffmanDecoder {
    table: [u32; 1 << TABLE_BITS],
    /// Selects the part of the table that is in use, which is small for a small alphabet.
    mask: usize,
    per_length: [u16; LONGEST_CODE + 1],
    /// The entries in the order of their codes.
    sorted: [u32; MOST_SYMBOLS],
}

impl Default for HuffmanDecoder {
    fn default() -> Self {
        Self { table: [0; _], mask: 0, per_length: [0; _], sorted: [0; _] }
    }
}

impl HuffmanDecoder {
    pub fn set(&mut self, lengths: &[u8], meaning: impl Fn(usize) -> u32) -> Result<(), Error> {
        let coded = Coded::among(lengths);
        self.per_length = coded.per_length;
        if !coded.is_possible() {
            return Err(Error::Malformed("a table with too many codes"));
        }
        let mut starts = [0; LONGEST_CODE + 1];
        for length in 1..LONGEST_CODE {
            starts[length + 1] = starts[length] + usize::from(self.per_length[length]);
        }
        for (symbol, length) in coded.iter() {
            let start = &mut starts[length];
            self.sorted[*start] = meaning(symbol) | length as u32;
            *start += 1;
        }

        // Doubling the table for each length repeats the shorter codes wherever they belong.
        let bits =
            self.per_length.iter().rposition(|&count| count != 0).unwrap_or(0).min(TABLE_BITS);
        let mut entries = self.sorted.iter();
        let mut code = 0;
        self.table[0] = 0;
        for length in 1..=bits {
            let half = 1 << (length - 1);
            self.table.copy_within(..half, half);
            for &entry in entries.by_ref().take(self.per_length[length].into()) {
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
            let count = usize::from(self.per_length[length]);
            if offset < count {
                return self.sorted[shorter + offset];
            }
            offset -= count;
            shorter += count;
        }
        0
    }
}
