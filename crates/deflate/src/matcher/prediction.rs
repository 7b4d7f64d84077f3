//! What a model expects of one token.

use std::hint::select_unpredictable;

use super::search::Match;
use crate::stream::token::Token;

/// How many values [`Prediction::situation`] has.
pub const SITUATIONS: usize = 13;

/// The token that a model expects, and the length of the match that it found there.
///
/// It takes four bytes because many are kept. They are the token's if that is a match. A literal
/// has the length in its high half, where a match has its distance.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Prediction(u32);

impl Prediction {
    #[inline(always)]
    pub fn literal(byte: u8, found: usize) -> Self {
        Self((found as u32) << 16 | u32::from(byte))
    }

    #[inline(always)]
    pub fn matching(found: Match) -> Self {
        Self(Token::matching(found.length, found.distance).to_bits())
    }

    #[inline(always)]
    pub fn token(self) -> Token {
        let packed = Token::from_bits(self.0);
        select_unpredictable(packed.is_literal(), Token::literal(self.0 as u8), packed)
    }

    /// The length of the match that was found here, even if it was passed over; or 0.
    #[inline(always)]
    pub fn found(self) -> usize {
        let packed = Token::from_bits(self.0);
        select_unpredictable(packed.is_literal(), packed.distance(), packed.length())
    }

    /// Whether a match was found, but a literal is predicted because a better match follows.
    #[inline(always)]
    pub fn is_deferred(self) -> bool {
        Token::from_bits(self.0).is_literal() & (self.found() != 0)
    }

    /// The context in which a correction is coded: predictions of one situation tend to be wrong
    /// in the same ways.
    pub fn situation(self) -> u8 {
        const SIZES: &[u8; 33] = &{
            let mut sizes = [0; _];
            let mut found = 1;
            while found < sizes.len() {
                sizes[found] = match found {
                    ..=3 => 1,
                    4 => 2,
                    5..=6 => 3,
                    7..=10 => 4,
                    11..=31 => 5,
                    _ => 6,
                };
                found += 1;
            }
            sizes
        };
        SIZES[self.found().min(SIZES.len() - 1)] + 6 * u8::from(self.is_deferred())
    }
}
