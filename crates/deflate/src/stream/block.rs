//! A block's form, and the form that zlib would choose for its tokens.

use super::bits::Padding;
use super::bound::least_dynamic_bits;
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
        weighted_sum(&self.literals, lengths.literals.iter().map(|&bits| bits.into()))
            + weighted_sum(&self.distances, lengths.distances.iter().map(|&bits| bits.into()))
            + self.extra_bits()
    }

    fn extra_bits(&self) -> usize {
        weighted_sum(&self.literals[FIRST_LENGTH_SYMBOL..], (0..).map(length_extra_bits))
            + weighted_sum(&self.distances, (0..).map(distance_extra_bits))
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

    /// No dynamic block of zlib's is shorter than this, with its header.
    fn least_dynamic_bits(&self) -> usize {
        least_dynamic_bits(&self.literals, &self.distances) + self.extra_bits()
    }

    /// The kind that zlib gives a block of `plain_bytes`: the one that takes the fewest bytes. Also
    /// gives the [usual header](Self::usual_header), if that had to be built to decide.
    pub fn usual_kind(&self, ties: Ties, plain_bytes: usize) -> (BlockKind, Option<Header>) {
        let bytes = |bits: usize| (3 + bits).div_ceil(8);
        let fixed = bytes(self.bits(&Lengths::FIXED));
        let header = (bytes(self.least_dynamic_bits()) < fixed).then(|| self.usual_header(ties));
        let dynamic = header.as_ref().map_or(fixed, |it| bytes(it.bits() + self.bits(&it.lengths)));
        let kind = if plain_bytes + 4 <= fixed.min(dynamic) && plain_bytes <= STORED_BYTES {
            BlockKind::Stored
        } else if fixed <= dynamic {
            BlockKind::Fixed
        } else {
            BlockKind::Dynamic
        };
        (kind, header)
    }
}

fn weighted_sum(counts: &[u32], bits: impl Iterator<Item = u32>) -> usize {
    counts.iter().zip(bits).map(|(count, bits)| count * bits).sum::<u32>() as usize
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_dynamic_block_is_shorter_than_the_bound() {
        let mut rng = fastrand::Rng::with_seed(1);
        let mut spared = 0;
        for _ in 0..20_000 {
            // Narrow alphabets give adjacent symbols and equal lengths, where the bound is tightest.
            let (first, letters, step) = (rng.u8(..), u8::MAX >> rng.u8(..8), rng.u8(1..13));
            let (matches, farthest) = (rng.u8(..4), 1 << rng.u8(..16));
            let is_cyclic = rng.bool();
            let count = rng.usize(..300) >> rng.u8(..4);
            let tokens = Vec::from_iter((0..count).map(|index| {
                let letter = if is_cyclic { index as u8 & letters } else { rng.u8(..=letters) };
                match rng.u8(..8) < matches {
                    true => Token::matching(3 + usize::from(letter), rng.usize(1..=farthest)),
                    false => Token::literal(first.wrapping_add(letter.wrapping_mul(step))),
                }
            }));
            let counts = Counts::of(&tokens);
            for ties in [Ties::Heap, Ties::Sorted] {
                let header = counts.usual_header(ties);
                let bits = header.bits() + counts.bits(&header.lengths);
                assert!(counts.least_dynamic_bits() <= bits, "{tokens:?}");
            }
            spared += usize::from(counts.usual_kind(Ties::Heap, count).1.is_none());
        }
        assert!(spared > 2000, "{spared}");
    }
}
