//! Where blocks end.

use super::range::{Chance, Coder, Number};
use crate::stream::token::{Token, distance_extra_bits};

/// The estimate is tested after each multiple of this many tokens.
const ESTIMATE_STEP: usize = 4096;
const ESTIMATE_MOST_TOKENS: usize = 32767;

/// A rule for a block's end. Under any rule, the end of the piece's text ends the block too.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// After this many tokens.
    Count(usize),
    /// As in GNU gzip and Info-ZIP: early, if few tokens are matches and yet the text has halved.
    Estimate,
}

impl Ending {
    /// How many more tokens a block that has `tokens` takes before the rule is applied again.
    /// Zero means that the block ends.
    pub fn tokens_wanted(self, tokens: &[Token], is_lazy: bool) -> usize {
        match self {
            Self::Count(count) => count - tokens.len(),
            Self::Estimate if is_worth_ending(tokens, is_lazy) => 0,
            Self::Estimate => ESTIMATE_STEP.min(ESTIMATE_MOST_TOKENS - tokens.len()),
        }
    }

    /// Whether the rule gives a block of exactly `tokens`.
    pub fn fits(self, tokens: &[Token], ends_text: bool, is_lazy: bool) -> bool {
        let mut count = 0;
        while count < tokens.len() {
            match self.tokens_wanted(&tokens[..count], is_lazy) {
                0 => return false,
                more => count += more,
            }
        }
        ends_text || count == tokens.len() && self.tokens_wanted(tokens, is_lazy) == 0
    }
}

fn is_worth_ending(tokens: &[Token], is_lazy: bool) -> bool {
    let Some((_, earlier)) = tokens.split_last() else { return false };
    let matches = tokens.iter().filter(|token| !token.is_literal());
    let match_bits = |token: &Token| 5 + distance_extra_bits(token.distance_slot() - 1) as usize;
    let coded_bytes = tokens.len() + matches.clone().map(match_bits).sum::<usize>() / 8;
    // When a lazy encoder records a token, it has already read one byte of it.
    let plain_bytes =
        earlier.iter().map(|token| token.length()).sum::<usize>() + usize::from(is_lazy);
    matches.count() < tokens.len() / 2 && coded_bytes < plain_bytes / 2
}

/// The rule in force, and the chances for changing it.
pub struct Endings {
    pub usual: Ending,
    is_unusual: Chance,
    is_estimate: Chance,
    count: Number,
    is_kept: Chance,
}

impl Endings {
    pub fn new(block_tokens: usize) -> Self {
        let chance = Chance::default();
        let usual = Ending::Count(block_tokens);
        Self {
            usual,
            is_unusual: chance,
            is_estimate: chance,
            count: Number::default(),
            is_kept: chance,
        }
    }

    /// Codes a block's rule, and whether it `is_kept` as the usual one.
    pub fn code(&mut self, coder: &mut impl Coder, ending: Ending, is_kept: bool) -> Ending {
        if !coder.bit(&mut self.is_unusual, ending != self.usual) {
            return self.usual;
        }
        let ending = if coder.bit(&mut self.is_estimate, ending == Ending::Estimate) {
            Ending::Estimate
        } else {
            let count = if let Ending::Count(count) = ending { count } else { 0 };
            Ending::Count(coder.number(&mut self.count, count))
        };
        if coder.bit(&mut self.is_kept, is_kept) {
            self.usual = ending;
        }
        ending
    }
}
