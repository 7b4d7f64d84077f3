//! Literals and matches, and the symbols that stand for them.

use std::hint::select_unpredictable;

pub const SHORTEST_MATCH: usize = 3;
pub const LONGEST_MATCH: usize = 258;

pub const END_SYMBOL: usize = 256;
pub const FIRST_LENGTH_SYMBOL: usize = 257;
/// The symbols of the first alphabet: literals, the end, and lengths.
pub const LITERAL_SYMBOLS: usize = 286;
pub const DISTANCE_SYMBOLS: usize = 30;
/// The symbol after the last, which has no code.
pub const NO_DISTANCE: u16 = DISTANCE_SYMBOLS as u16;

/// A literal or a match. The high half is the length; the low half is the byte or the distance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token(u32);

impl Token {
    pub fn literal(byte: u8) -> Self {
        Self(1 << 16 | u32::from(byte))
    }

    pub fn matching(length: usize, distance: usize) -> Self {
        Self((length << 16 | distance) as u32)
    }

    pub fn to_bits(self) -> u32 {
        self.0
    }

    pub fn from_bits(bits: u32) -> Self {
        Self(bits)
    }

    pub fn is_literal(self) -> bool {
        self.length() == 1
    }

    pub fn length(self) -> usize {
        (self.0 >> 16) as usize % 512
    }

    pub fn distance(self) -> usize {
        usize::from(self.0 as u16)
    }

    /// Its byte or length, and its distance, each in its alphabet. A literal has [`NO_DISTANCE`].
    /// The two kinds alternate at random, so this takes no branch.
    #[inline(always)]
    pub fn spell(self) -> [Spelling; 2] {
        let is_literal = self.is_literal();
        let first = select_unpredictable(is_literal, self.0, self.0 >> 16 | FIRST_OF_LENGTHS);
        let offset = select_unpredictable(is_literal, 0, (self.0 as u16).wrapping_sub(1));
        let extra_bits = (offset | 2).ilog2() as u16 - 1;
        let high = offset >> extra_bits;
        let distance = Spelling {
            symbol: select_unpredictable(is_literal, NO_DISTANCE, 2 * extra_bits + high),
            extra: offset - (high << extra_bits),
            extra_bits: extra_bits as u8,
        };
        [FIRST_SPELLINGS[first as usize % FIRST_SPELLINGS.len()], distance]
    }
}

/// The extra bits after a length symbol, which is counted from the first of those.
pub const fn length_extra_bits(symbol: usize) -> u32 {
    if symbol < 8 || symbol == 28 { 0 } else { symbol as u32 / 4 - 1 }
}

pub const fn length_base(symbol: usize) -> usize {
    match symbol {
        0..8 => symbol + SHORTEST_MATCH,
        28 => LONGEST_MATCH,
        _ => ((4 + symbol % 4) << length_extra_bits(symbol)) + SHORTEST_MATCH,
    }
}

pub const fn distance_extra_bits(symbol: usize) -> u32 {
    (symbol as u32 / 2).saturating_sub(1)
}

pub const fn distance_base(symbol: usize) -> usize {
    if symbol < 2 { symbol + 1 } else { ((2 + symbol % 2) << distance_extra_bits(symbol)) + 1 }
}

/// A symbol, and the extra bits that follow its code.
#[derive(Clone, Copy)]
#[repr(align(8))]
pub struct Spelling {
    pub symbol: u16,
    pub extra: u16,
    pub extra_bits: u8,
}

const FIRST_OF_LENGTHS: u32 = 512;

/// By byte, and from [`FIRST_OF_LENGTHS`] on by length.
static FIRST_SPELLINGS: [Spelling; 1024] = {
    let mut spellings = [Spelling { symbol: 0, extra: 0, extra_bits: 0 }; _];
    let mut byte = 0;
    while byte < 256 {
        spellings[byte].symbol = byte as u16;
        byte += 1;
    }
    let mut symbol = 0;
    let mut length = SHORTEST_MATCH;
    while length <= LONGEST_MATCH {
        if length == length_base(symbol + 1) {
            symbol += 1;
        }
        spellings[FIRST_OF_LENGTHS as usize + length] = Spelling {
            symbol: (FIRST_LENGTH_SYMBOL + symbol) as u16,
            extra: (length - length_base(symbol)) as u16,
            extra_bits: length_extra_bits(symbol) as u8,
        };
        length += 1;
    }
    spellings
};
