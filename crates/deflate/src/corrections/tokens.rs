//! Which tokens were predicted wrongly, and what they are.

use super::range::{Chance, Coder, Number};
use crate::error::Error;
use crate::matcher::prediction::{Prediction, SITUATIONS};
use crate::stream::token::{LONGEST_MATCH, SHORTEST_MATCH};

/// The token that replaces a wrong prediction, as the corrections store it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Amendment {
    Literal,
    /// A match from the hash chain: of the candidates that match for `length` bytes, the one
    /// after `rank` nearer ones.
    Ranked {
        length: usize,
        rank: usize,
    },
    /// A match from somewhere that the model does not look.
    Distant {
        length: usize,
        distance: usize,
    },
}

/// The chances for a piece that has wrong tokens.
#[derive(Default)]
pub struct MissChances {
    /// If set, each token has a bit that says whether it is wrong. Otherwise the right tokens
    /// between wrong ones are counted.
    pub is_dense: bool,
    is_more: Chance,
    gap: Number,
    /// Indexed by whether the token before was wrong, and by the situation.
    is_wrong: [[Chance; SITUATIONS]; 2],
    was_wrong: bool,
    is_literal: [Chance; SITUATIONS],
    is_same_length: [Chance; SITUATIONS],
    is_longer: [Chance; SITUATIONS],
    shorter_by: [Number; SITUATIONS],
    longer_by: [Number; 2],
    /// Indexed by whether the length is below, at or above that of the match that was found.
    is_distant: [Chance; 3],
    rank: [Number; 3],
}

impl MissChances {
    /// Codes whether the piece has wrong tokens, and if so, how they are marked.
    pub fn start(coder: &mut impl Coder, has_any: bool, is_dense: bool) -> Option<Box<Self>> {
        coder
            .flag(has_any)
            .then(|| Box::new(Self { is_dense: coder.flag(is_dense), ..Self::default() }))
    }

    /// Codes how many right tokens come before the next wrong one, if there is one.
    pub fn code_gap(&mut self, coder: &mut impl Coder, gap: Option<usize>) -> Option<usize> {
        coder
            .bit(&mut self.is_more, gap.is_some())
            .then(|| coder.number(&mut self.gap, gap.unwrap_or(0)))
    }

    pub fn code_is_wrong(&mut self, coder: &mut impl Coder, situation: u8, is_wrong: bool) -> bool {
        let chance = &mut self.is_wrong[usize::from(self.was_wrong)][usize::from(situation)];
        self.was_wrong = coder.bit(chance, is_wrong);
        self.was_wrong
    }

    pub fn code_amendment(
        &mut self,
        coder: &mut impl Coder,
        prediction: Prediction,
        actual: Amendment,
    ) -> Result<Amendment, Error> {
        let (length, rank, distance) = match actual {
            Amendment::Literal => (0, 0, 0),
            Amendment::Ranked { length, rank } => (length, rank, 0),
            Amendment::Distant { length, distance } => (length, 0, distance),
        };
        let situation = usize::from(prediction.situation());
        if !prediction.token().is_literal()
            && coder.bit(&mut self.is_literal[situation], length == 0)
        {
            return Ok(Amendment::Literal);
        }

        let found = prediction.found().max(SHORTEST_MATCH - 1);
        let is_found = found >= SHORTEST_MATCH;
        let difference = length.abs_diff(found).saturating_sub(1);
        let (length, side) = if is_found
            && coder.bit(&mut self.is_same_length[situation], length == found)
        {
            (found, 1)
        } else if found <= SHORTEST_MATCH
            || coder.bit(&mut self.is_longer[situation], length > found)
        {
            (found + 1 + coder.number(&mut self.longer_by[usize::from(is_found)], difference), 2)
        } else {
            (found.saturating_sub(1 + coder.number(&mut self.shorter_by[situation], difference)), 0)
        };
        if !(SHORTEST_MATCH..=LONGEST_MATCH).contains(&length) {
            return Err(Error::BadCorrections("a match of an impossible length"));
        }
        Ok(if coder.bit(&mut self.is_distant[side], distance != 0) {
            Amendment::Distant { length, distance: 1 + coder.flags(15, distance.saturating_sub(1)) }
        } else {
            Amendment::Ranked { length, rank: coder.number(&mut self.rank[side], rank) }
        })
    }
}
