//! Literals and matches, and the symbols that stand for them.

pub const SHORTEST_MATCH: usize = 3;
pub const LONGEST_MATCH: usize = 258;

pub const END_SYMBOL: usize = 256;
pub const FIRST_LENGTH_SYMBOL: usize = 257;
/// The symbols of the first alphabet: literals, the end, and lengths.
pub const LITERAL_SYMBOLS: usize = 286;
pub const DISTANCE_SYMBOLS: usize = 30;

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

    pub fn is_literal(self) -> bool {
        self.length() == 1
    }

    pub fn length(self) -> usize {
        (self.0 >> 16) as usize
    }

    pub fn distance(self) -> usize {
        usize::from(self.0 as u16)
    }

    pub fn byte(self) -> u8 {
        self.0 as u8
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

pub fn length_symbol(length: usize) -> usize {
    const SYMBOLS: [u8; 256] = {
        let mut symbols = [0; 256];
        let mut symbol = 0;
        let mut length = SHORTEST_MATCH;
        while length <= LONGEST_MATCH {
            if length == length_base(symbol + 1) {
                symbol += 1;
            }
            symbols[length - SHORTEST_MATCH] = symbol as u8;
            length += 1;
        }
        symbols
    };
    usize::from(SYMBOLS[length.wrapping_sub(SHORTEST_MATCH) % 256])
}

pub const fn distance_extra_bits(symbol: usize) -> u32 {
    (symbol as u32 / 2).saturating_sub(1)
}

pub const fn distance_base(symbol: usize) -> usize {
    if symbol < 2 { symbol + 1 } else { ((2 + symbol % 2) << distance_extra_bits(symbol)) + 1 }
}

pub fn distance_symbol(distance: usize) -> usize {
    let offset = distance - 1;
    let extra_bits = (offset | 2).ilog2() as usize - 1;
    2 * extra_bits + (offset >> extra_bits)
}
