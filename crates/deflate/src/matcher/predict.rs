//! Says which token a model's encoder writes next, and then learns which one the stream has.

use super::chains::{Chains, age};
use super::model::{Model, Parse};
use super::search::{Match, Search};
use super::text::Text;
use crate::limits::WINDOW;
use crate::stream::token::{LONGEST_MATCH, SHORTEST_MATCH, Token};

/// How many positions are linked at a time. More would spread the cost of a call, but push the
/// links that searches need out of the nearest cache.
const LINKED_AHEAD: usize = 2048;
/// In shorter texts and shallower searches, long chains cost more to build than they save.
const LEAP_FROM_BYTES: usize = 2048;
const LEAP_FROM_DEPTH: usize = 64;
/// How many candidates a correction can name by rank. It is part of the format, and bounds the time
/// that a wrong token takes.
const RANKED_CANDIDATES: usize = 1024;

pub const SITUATIONS: usize = 13;

#[derive(Clone, Copy, Debug)]
pub struct Prediction {
    pub token: Token,
    /// The length of the match that was found here, even if it was passed over; or 0.
    pub found: usize,
}

impl Prediction {
    /// Sorts predictions by how they tend to be wrong.
    pub fn situation(self) -> u8 {
        let size = match self.found {
            0 => return 0,
            ..=3 => 1,
            4 => 2,
            5..=6 => 3,
            7..=10 => 4,
            11..=31 => 5,
            _ => 6,
        };
        if self.token.is_literal() { size + 6 } else { size }
    }
}

/// The memory that predictions need.
#[derive(Default)]
pub struct Tables {
    pub text: Text,
    chains: Chains,
}

pub struct Predictor<'a> {
    model: Model,
    text: &'a Text,
    chains: &'a mut Chains,
    leaps: bool,
    /// Where the next token starts.
    pub position: usize,
    /// Positions before this have been added to the chains, or left out for good.
    linked: usize,
    /// The better match for which the last prediction was a literal.
    in_hand: Match,
}

impl<'a> Predictor<'a> {
    /// Starts at `position` of the text in `tables`. The tokens that end there are those of
    /// `before`, one list after the other; they need not cover the window.
    pub fn new(
        tables: &'a mut Tables,
        model: Model,
        position: usize,
        before: [&[Token]; 2],
    ) -> Self {
        let Tables { text, chains } = tables;
        let leaps =
            model.is_lazy() && model.depth >= LEAP_FROM_DEPTH && text.end >= LEAP_FROM_BYTES;
        let linked = position.saturating_sub(WINDOW);
        chains.restart(linked);
        let mut predictor =
            Self { model, text, chains, leaps, position, linked, in_hand: Match::default() };
        if let Parse::Greedy { indexed } = model.parse {
            predictor.link_window(indexed, before);
        }
        predictor
    }

    /// Links the window but for the inside of each match that is longer than `indexed`.
    fn link_window(&mut self, indexed: usize, before: [&[Token]; 2]) {
        let mut gaps = Vec::new();
        let mut end = self.position;
        for token in before.into_iter().flatten().rev() {
            if end <= self.linked {
                break;
            }
            if token.length() > indexed {
                gaps.push((end + 1).saturating_sub(token.length())..end);
            }
            end = end.saturating_sub(token.length());
        }
        for gap in gaps.into_iter().rev() {
            self.link_to(gap.start);
            self.linked = gap.end;
        }
    }

    fn link_to(&mut self, end: usize) {
        while self.linked < end {
            let step = end.min(self.linked + LINKED_AHEAD);
            self.chains.add(self.text, self.model.hash, self.linked..step, self.leaps);
            self.linked = step;
        }
    }

    pub fn literal(&self) -> Token {
        Token::literal(self.text.byte(self.position))
    }

    /// The token at `position`, which is before the text's end. [`Self::advance`] must follow.
    #[inline(always)]
    pub fn predict(&mut self) -> Prediction {
        let position = self.position;
        let mut found = std::mem::take(&mut self.in_hand);
        match self.model.parse {
            Parse::Literals => {}
            Parse::Greedy { .. } => {
                if position - self.linked > LINKED_AHEAD {
                    self.link_to(position);
                }
                self.chains.add(self.text, self.model.hash, self.linked..position + 1, false);
                self.linked = position + 1;
                found = self.search(position, 0, self.model.depth);
            }
            Parse::Lazy { good, lazy } => {
                if self.linked <= position + LONGEST_MATCH && self.linked < self.text.end {
                    self.link_to(self.text.end.min(position + LINKED_AHEAD));
                }
                if found.distance == 0 {
                    found = self.search(position, 0, self.model.depth);
                }
                if found.distance != 0 && found.length < lazy {
                    let depth =
                        if found.length >= good { self.model.depth / 4 } else { self.model.depth };
                    self.in_hand = self.search(position + 1, found.length, depth);
                }
            }
        }
        let is_taken = found.distance != 0 && self.in_hand.distance == 0;
        let token =
            if is_taken { Token::matching(found.length, found.distance) } else { self.literal() };
        Prediction { token, found: found.length }
    }

    /// Moves past `token`, which is the one predicted if `was_right`.
    #[inline(always)]
    pub fn advance(&mut self, token: Token, was_right: bool) {
        self.position += token.length();
        if !was_right {
            self.in_hand = Match::default();
        }
        if matches!(self.model.parse, Parse::Greedy { indexed } if token.length() > indexed) {
            self.linked = self.position;
        }
    }

    /// The model's match at `position`, if it is longer than `beat`.
    #[inline(always)]
    fn search(&self, position: usize, beat: usize, depth: usize) -> Match {
        let Self { model, text, .. } = self;
        let needed = model.shortest.max(beat + 1);
        let longest = LONGEST_MATCH.min(text.end - position);
        let first = self.link(position);
        // Position 0 stands for "none" in the encoders' tables.
        if longest < needed || first > model.first_reach || first >= position {
            return Match::default();
        }
        let reach = model.reach.max(first).min(position - 1);
        let nice = model.nice.min(longest);
        let search =
            Search { text, chains: self.chains, position, needed, longest, nice, depth, reach };
        let leapt = if self.leaps { search.leap(model.hash.bytes()) } else { None };
        let found = leapt.unwrap_or_else(|| search.walk());
        let is_too_far = found.length == model.shortest && found.distance > model.shortest_reach;
        if is_too_far { Match::default() } else { found }
    }

    /// How far back the next position on the model's chain is.
    #[inline(always)]
    fn link(&self, position: usize) -> usize {
        let time = self.chains.time(position);
        age(time, self.chains.earlier(time))
    }

    /// The distances of the candidates that match for `length` bytes, nearest first. Call it
    /// between [`Self::predict`] and [`Self::advance`].
    pub fn candidates(&self, length: usize) -> impl Iterator<Item = usize> {
        let position = self.position;
        let has_chains = self.model.parse != Parse::Literals;
        let mut distance = 0;
        let further = move || {
            distance += self.link(position - distance);
            (distance <= WINDOW.min(position)).then_some(distance)
        };
        let chain =
            std::iter::from_fn(further).take(if has_chains { RANKED_CANDIDATES } else { 0 });
        chain.filter(move |&distance| self.is_match(length, distance))
    }

    /// Whether the text at `position` repeats for `length` bytes from `distance` back.
    pub fn is_match(&self, length: usize, distance: usize) -> bool {
        let Self { text, position, .. } = *self;
        length >= SHORTEST_MATCH
            && distance <= position
            && position + length <= text.end
            && text.common(position - distance, position, length) == length
    }
}
