//! A block's form, the form that zlib would choose, and the bits of its tokens.

use super::bits::BitWriter;
use super::codes::codes;
use super::header::{Header, Lengths};
use super::token::{
    DISTANCE_SYMBOLS, END_SYMBOL, FIRST_LENGTH_SYMBOL, LITERAL_SYMBOLS, Token, distance_base,
    distance_extra_bits, distance_symbol, length_base, length_extra_bits, length_symbol,
};
use crate::error::Error;

pub const STORED_BYTES: usize = u16::MAX as usize;

/// Numbered as in a block's first bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kind {
    Stored,
    Fixed,
    Dynamic,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Form {
    Stored { padding: u8 },
    Fixed,
    Dynamic(Box<Header>),
}

impl Form {
    pub fn kind(&self) -> Kind {
        match self {
            Self::Stored { .. } => Kind::Stored,
            Self::Fixed => Kind::Fixed,
            Self::Dynamic(_) => Kind::Dynamic,
        }
    }
}

/// How often a block uses each symbol.
pub struct Counts {
    literals: [u32; LITERAL_SYMBOLS],
    distances: [u32; DISTANCE_SYMBOLS],
}

impl Counts {
    pub fn of(tokens: &[Token]) -> Self {
        let mut counts = Self { literals: [0; _], distances: [0; _] };
        counts.literals[END_SYMBOL] = 1;
        for token in tokens {
            if token.is_literal() {
                counts.literals[usize::from(token.byte())] += 1;
            } else {
                counts.literals[FIRST_LENGTH_SYMBOL + length_symbol(token.length())] += 1;
                counts.distances[distance_symbol(token.distance())] += 1;
            }
        }
        counts
    }

    /// The bits of the tokens and the end symbol.
    fn bits(&self, lengths: &Lengths) -> usize {
        fn sum(counts: &[u32], bits: impl Iterator<Item = u32>) -> u32 {
            counts.iter().zip(bits).map(|(count, bits)| count * bits).sum()
        }
        let codes = sum(&self.literals, lengths.literals.iter().map(|&bits| bits.into()))
            + sum(&self.distances, lengths.distances.iter().map(|&bits| bits.into()));
        let extra = sum(&self.literals[FIRST_LENGTH_SYMBOL..], (0..).map(length_extra_bits))
            + sum(&self.distances, (0..).map(distance_extra_bits));
        (codes + extra) as usize
    }

    fn all_have_codes(&self, lengths: &Lengths) -> bool {
        let have = |counts: &[u32], lengths: &[u8]| {
            counts
                .iter()
                .zip(lengths)
                .fold(true, |all, (&count, &bits)| all & (count == 0 || bits != 0))
        };
        have(&self.literals, &lengths.literals) && have(&self.distances, &lengths.distances)
    }

    /// The header that zlib makes for these counts.
    pub fn usual_header(&self) -> Header {
        Header::usual(Lengths::of_counts(&self.literals, &self.distances))
    }

    /// The kind that zlib gives a block of `plain_bytes`: the one that takes the fewest bytes.
    pub fn usual_kind(&self, usual: &Header, plain_bytes: usize) -> Kind {
        let fixed = (3 + self.bits(&Lengths::FIXED)).div_ceil(8);
        let dynamic = (3 + usual.bits() + self.bits(&usual.lengths)).div_ceil(8);
        if plain_bytes + 4 <= fixed.min(dynamic) && plain_bytes <= STORED_BYTES {
            Kind::Stored
        } else if fixed <= dynamic {
            Kind::Fixed
        } else {
            Kind::Dynamic
        }
    }
}

/// Writes `tokens`, which have these `counts`, and the end symbol if the block `is_finished`.
pub fn write_tokens(
    writer: &mut BitWriter,
    tokens: &[Token],
    counts: &Counts,
    lengths: &Lengths,
    is_finished: bool,
) -> Result<(), Error> {
    let (Some(literal_codes), Some(distance_codes), true) = (
        codes::<{ LITERAL_SYMBOLS + 2 }>(&lengths.literals),
        codes::<DISTANCE_SYMBOLS>(&lengths.distances),
        counts.all_have_codes(lengths),
    ) else {
        return Err(Error::BadCorrections("a table that cannot code its block"));
    };
    let literal =
        |symbol: usize| (u64::from(literal_codes[symbol]), u32::from(lengths.literals[symbol]));
    let field = |token: &Token| {
        if token.is_literal() {
            return literal(token.byte().into());
        }
        let symbol = length_symbol(token.length());
        let (mut value, mut bits) = literal(FIRST_LENGTH_SYMBOL + symbol);
        let (base, extra_bits) = LENGTH_SHAPES[symbol];
        value |= ((token.length() - usize::from(base)) as u64) << bits;
        bits += u32::from(extra_bits);
        let symbol = distance_symbol(token.distance());
        value |= u64::from(distance_codes[symbol]) << bits;
        bits += u32::from(lengths.distances[symbol]);
        let (base, extra_bits) = DISTANCE_SHAPES[symbol];
        value |= ((token.distance() - usize::from(base)) as u64) << bits;
        (value, bits + u32::from(extra_bits))
    };
    writer.put_all(tokens.iter().map(field), counts.bits(lengths));
    if is_finished {
        let (code, bits) = literal(END_SYMBOL);
        writer.put(code, bits);
    }
    Ok(())
}

/// Each symbol's base and extra bits. Working them out for each token would take branches.
macro_rules! shapes {
    ($base:ident, $extra_bits:ident) => {{
        let mut shapes = [(0, 0); DISTANCE_SYMBOLS];
        let mut symbol = 0;
        while symbol < shapes.len() {
            shapes[symbol] = ($base(symbol) as u16, $extra_bits(symbol) as u8);
            symbol += 1;
        }
        shapes
    }};
}
const LENGTH_SHAPES: [(u16, u8); DISTANCE_SYMBOLS] = shapes!(length_base, length_extra_bits);
const DISTANCE_SHAPES: [(u16, u8); DISTANCE_SYMBOLS] = shapes!(distance_base, distance_extra_bits);
