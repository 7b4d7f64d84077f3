//! A block's form, and the form that zlib would choose for its tokens.

use super::bits::Padding;
use super::header::{Header, Lengths};
use super::huffman::Ties;
use super::token::{
    DISTANCE_SLOTS, DISTANCE_SYMBOLS, END_SYMBOL, FIRST_LENGTH_SYMBOL, HEADS, LITERAL_SYMBOLS,
    Token, distance_extra_bits, length_extra_bits,
};

pub const STORED_BYTES: usize = u16::MAX as usize;

/// Numbered as in a block's first bits.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BlockKind {
    Stored,
    Fixed,
    Dynamic,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Form {
    Stored { padding: Padding },
    Fixed,
    Dynamic(Box<Header>),
}

impl Form {
    pub fn kind(&self) -> BlockKind {
        match self {
            Self::Stored { .. } => BlockKind::Stored,
            Self::Fixed => BlockKind::Fixed,
            Self::Dynamic(_) => BlockKind::Dynamic,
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
        // The sizes are powers of two, so that masks take the place of bounds checks.
        let mut symbols = [0; HEADS];
        let mut slots = [0; DISTANCE_SLOTS];
        symbols[END_SYMBOL] = 1;
        for token in tokens {
            symbols[token.head_symbol() % HEADS] += 1;
            slots[token.distance_slot()] += 1;
        }
        let [_of_literals, distances @ .., _] = slots;
        Self { literals: std::array::from_fn(|symbol| symbols[symbol]), distances }
    }

    /// The bits of the tokens and the end symbol.
    pub fn bits(&self, lengths: &Lengths) -> usize {
        fn sum(counts: &[u32], bits: impl Iterator<Item = u32>) -> u32 {
            counts.iter().zip(bits).map(|(count, bits)| count * bits).sum()
        }
        let codes = sum(&self.literals, lengths.literals.iter().map(|&bits| bits.into()))
            + sum(&self.distances, lengths.distances.iter().map(|&bits| bits.into()));
        let extra = sum(&self.literals[FIRST_LENGTH_SYMBOL..], (0..).map(length_extra_bits))
            + sum(&self.distances, (0..).map(distance_extra_bits));
        (codes + extra) as usize
    }

    pub fn all_have_codes(&self, lengths: &Lengths) -> bool {
        let have = |counts: &[u32], lengths: &[u8]| {
            counts
                .iter()
                .zip(lengths)
                .fold(true, |all, (&count, &bits)| all & (count == 0 || bits != 0))
        };
        have(&self.literals, &lengths.literals) && have(&self.distances, &lengths.distances)
    }

    /// The header that zlib makes for these counts.
    pub fn usual_header(&self, ties: Ties) -> Header {
        Header::usual(Lengths::of_counts(&self.literals, &self.distances, ties), ties)
    }

    /// The kind that zlib gives a block of `plain_bytes`: the one that takes the fewest bytes.
    pub fn usual_kind(&self, usual: &Header, plain_bytes: usize) -> BlockKind {
        let fixed = (3 + self.bits(&Lengths::FIXED)).div_ceil(8);
        let dynamic = (3 + usual.bits() + self.bits(&usual.lengths)).div_ceil(8);
        if plain_bytes + 4 <= fixed.min(dynamic) && plain_bytes <= STORED_BYTES {
            BlockKind::Stored
        } else if fixed <= dynamic {
            BlockKind::Fixed
        } else {
            BlockKind::Dynamic
        }
    }
}
