//! Literals and matches, and the symbols that stand for them.

use std::hint::select_unpredictable;

pub const SHORTEST_MATCH: usize = 3;
pub const LONGEST_MATCH: usize = 258;

pub const END_SYMBOL: usize = 256;
pub const FIRST_LENGTH_SYMBOL: usize = 257;
/// The symbols of the first alphabet: literals, the end, and lengths.
pub const LITERAL_SYMBOLS: usize = 286;
pub const DISTANCE_SYMBOLS: usize = 30;

/// How many values [`Token::head`] has: each byte, and then each length.
pub const HEADS: usize = 512;
const FIRST_LENGTH_HEAD: usize = 256;
/// A power of two that exceeds every [`Token::distance_slot`].
pub const DISTANCE_SLOTS: usize = 32;

/// A literal or a match, laid out so that counting and writing it take no branch: the two kinds
/// alternate at random. From the lowest bit, it has its [head](Self::head), its
/// [distance slot](Self::distance_slot), and in the high half its distance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Token(u32);

impl Token {
    #[inline(always)]
    pub fn literal(byte: u8) -> Self {
        Self(byte.into())
    }

    #[inline(always)]
    pub fn matching(length: usize, distance: usize) -> Self {
        let offset = distance as u32 - 1;
        let extra_bits = (offset | 2).ilog2() - 1;
        Self::with_symbol(length, distance, (2 * extra_bits + (offset >> extra_bits)) as usize)
    }

    /// A match whose distance is known to have `symbol`.
    #[inline(always)]
    pub fn with_symbol(length: usize, distance: usize, symbol: usize) -> Self {
        Self(((distance << 16) + (symbol + 1) * HEADS + length_head(length)) as u32)
    }

    #[inline(always)]
    pub fn to_bits(self) -> u32 {
        self.0
    }

    #[inline(always)]
    pub fn from_bits(bits: u32) -> Self {
        Self(bits)
    }

    #[inline(always)]
    pub fn is_literal(self) -> bool {
        self.0 as usize & FIRST_LENGTH_HEAD == 0
    }

    #[inline(always)]
    pub fn length(self) -> usize {
        select_unpredictable(self.is_literal(), 1, usize::from(self.0 as u8) + SHORTEST_MATCH)
    }

    /// 0 for a literal.
    #[inline(always)]
    pub fn distance(self) -> usize {
        (self.0 >> 16) as usize
    }

    /// A literal's byte, or the [`length_head`] of a match.
    #[inline(always)]
    pub fn head(self) -> usize {
        self.0 as usize % HEADS
    }

    /// The symbol of its byte or length.
    #[inline(always)]
    pub fn head_symbol(self) -> usize {
        HEAD_SYMBOLS[self.head()].into()
    }

    /// 0 for a literal, and for a match 1 more than the symbol of its distance.
    #[inline(always)]
    pub fn distance_slot(self) -> usize {
        self.0 as usize / HEADS % DISTANCE_SLOTS
    }
}

/// How much text some tokens of one piece stand for.
#[inline(always)]
pub fn text_bytes(tokens: impl Iterator<Item = Token>) -> usize {
    // 32-bit lanes sum twice as fast.
    tokens.map(|token| token.length() as u32).sum::<u32>() as usize
}

pub const fn length_head(length: usize) -> usize {
    FIRST_LENGTH_HEAD - SHORTEST_MATCH + length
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

static HEAD_SYMBOLS: [u16; HEADS] = {
    let mut symbols = [0; _];
    let mut byte = 0;
    while byte < FIRST_LENGTH_HEAD {
        symbols[byte] = byte as u16;
        byte += 1;
    }
    let mut symbol = 0;
    let mut length = SHORTEST_MATCH;
    while length <= LONGEST_MATCH {
        if length == length_base(symbol + 1) {
            symbol += 1;
        }
        symbols[length_head(length)] = (FIRST_LENGTH_SYMBOL + symbol) as u16;
        length += 1;
    }
    symbols
};
