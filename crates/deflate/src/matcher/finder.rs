//! A model's view of a text: its chains, kept just far enough ahead, and its search at a position.

use std::ops::Range;

use super::chains::{Chains, Extra};
use super::model::{Gaps, Model, Parse, Walk};
use super::search::{Match, Search};
use super::text::Text;
use crate::limits::WINDOW;
use crate::stream::token::{LONGEST_MATCH, SHORTEST_MATCH, Token};

/// How many positions are linked at a time. More would spread the cost of a call, but push the
/// links that searches need out of the nearest cache.
const LINKED_AHEAD: usize = 2048;
/// In shorter texts and shallower searches, long chains cost more to build than they save.
const LEAP_FROM_BYTES: usize = 4096;
const LEAP_FROM_DEPTH: usize = 64;
/// In random bytes, fewer than one chain in 50 is longer than this.
const SHORT_CHAIN: usize = 3;
/// How many candidates a correction can name by rank. It is part of the format, and bounds the time
/// that a wrong token takes.
const RANKED_CANDIDATES: usize = 1024;

#[inline(always)]
fn may_leap(model: &Model) -> bool {
    model.depth >= LEAP_FROM_DEPTH && model.is_lazy()
}

/// Each method must be given the model that the finder was made with. The finder does not keep it,
/// so that the compiler can fold in a caller's constant.
pub struct Finder<'a> {
    pub text: &'a Text,
    chains: &'a mut Chains,
    extra: Extra,
    /// Positions before this have been added to the chains, or left out for good.
    linked: usize,
}

impl<'a> Finder<'a> {
    /// Starts at `position` of `text`. The tokens that end there are those of
    /// `before`, one list after the other; they need not cover the window.
    pub fn new(
        text: &'a Text,
        chains: &'a mut Chains,
        model: &Model,
        position: usize,
        before: [&[Token]; 2],
    ) -> Self {
        let extra = match model.walk {
            Walk::Plain | Walk::Hopping if may_leap(model) && text.end >= LEAP_FROM_BYTES => {
                Extra::Long
            }
            Walk::Plain | Walk::Hopping | Walk::InThrees => Extra::None,
            Walk::WithTriple => Extra::Triple,
        };
        let linked = position.saturating_sub(WINDOW);
        chains.restart(linked, model.hash, extra);
        let mut finder = Self { text, chains, extra, linked };
        if model.gaps.is_some() {
            let earlier = if model.restarts { &[] } else { before[0] };
            finder.link_window(model, position, [earlier, before[1]]);
        }
        finder
    }

    /// Makes the finder walk where it would leap, to compare the two. Gives false if it never
    /// leapt.
    #[cfg(test)]
    pub fn stop_leaping(&mut self, model: &Model) -> bool {
        let leaps = self.extra == Extra::Long;
        if leaps {
            self.extra = Extra::None;
            self.chains.restart(self.linked, model.hash, Extra::None);
        }
        leaps
    }

    /// Links the window of a model with gaps, leaving out the insides of its long matches.
    fn link_window(&mut self, model: &Model, position: usize, before: [&[Token]; 2]) {
        let mut spans = Vec::new();
        let mut end = position;
        for token in before.into_iter().flatten().rev() {
            if end <= self.linked {
                break;
            }
            spans.push((end, token.length()));
            end = end.saturating_sub(token.length());
        }
        for (end, length) in spans.into_iter().rev() {
            if model.gaps.is_some_and(|gaps| length > gaps.indexed) {
                self.link_to(model, (end + 1).saturating_sub(length));
                self.pass(model, end, length);
            }
        }
        self.link_to(model, position);
    }

    #[inline(never)]
    fn link_to(&mut self, model: &Model, end: usize) {
        while self.linked < end {
            let step = end.min(self.linked + LINKED_AHEAD.min(self.chains.until_wrap(self.linked)));
            self.chains.add(self.text, model.hash, self.linked..step, self.extra);
            self.linked = step;
        }
    }

    /// For a model without gaps: links all that the searches for tokens at `starts` may read.
    #[inline(always)]
    pub fn link_for(&mut self, model: &Model, starts: Range<usize>) {
        let needed = self.text.end.min(starts.end + LONGEST_MATCH);
        if self.linked < needed {
            if self.linked + WINDOW < starts.start {
                // Predictions came from the cache, and no search needs the text before the window.
                self.linked = starts.start - WINDOW;
                self.chains.restart(self.linked, model.hash, self.extra);
            }
            self.link_to(model, self.text.end.min(starts.start + LINKED_AHEAD).max(needed));
        }
    }

    /// For a model with gaps: links up to and with `position`, which is within a match's length of
    /// what has been linked.
    #[inline(always)]
    pub fn link_through(&mut self, model: &Model, position: usize) {
        if self.linked <= position {
            self.chains.add(self.text, model.hash, self.linked..position + 1, Extra::None);
            self.linked = position + 1;
        }
    }

    /// Leaves the model's gap, if any, in a token of `length` bytes that ends at `end`.
    #[inline(always)]
    pub fn pass(&mut self, model: &Model, end: usize, length: usize) {
        if let Some(Gaps { indexed, tail }) = model.gaps
            && length > indexed
        {
            self.linked = self.linked.max(end - tail);
        }
    }

    /// The match of a model that is not lazy at `position`, if it has `needed` bytes.
    #[inline(always)]
    pub fn search(&self, model: &Model, position: usize, needed: usize, depth: usize) -> Match {
        let extra = if model.walk == Walk::WithTriple { Extra::Triple } else { Extra::None };
        self.search_with(model, extra, position, needed, depth)
    }

    /// The same for any model. `extra` is [`Self::extra`], which the caller has made a constant.
    #[inline(always)]
    pub fn search_with(
        &self,
        model: &Model,
        extra: Extra,
        position: usize,
        needed: usize,
        depth: usize,
    ) -> Match {
        let text = self.text;
        let longest = LONGEST_MATCH.min(text.end - position);
        if longest < needed || position == 0 {
            return Match::default();
        }
        let first = self.chains.link(position, extra);
        let farthest = position - model.first_source;
        if first > model.first_reach.min(farthest) && extra != Extra::Triple {
            return Match::default();
        }
        let hops_first = model.walk == Walk::Hopping && needed > SHORTEST_MATCH;
        let first_reach = if hops_first { model.reach } else { model.first_reach };
        let reach = model.reach.max(first.min(first_reach)).min(farthest);
        let nice = model.nice.min(longest);
        let search = Search {
            text,
            chains: self.chains,
            extra,
            position,
            needed,
            longest,
            nice,
            depth,
            reach,
        };
        let found = match model.walk {
            Walk::Plain if model.parse == Parse::Greedy && model.nice <= 16 => {
                search.walk_briefly()
            }
            Walk::Plain => {
                let leaps = extra == Extra::Long;
                let leapt = if leaps { search.leap(model.hash.bytes()) } else { None };
                leapt.unwrap_or_else(|| search.walk())
            }
            Walk::Hopping if extra == Extra::Long => search.leap_or_hop(),
            Walk::Hopping => search.hop(),
            Walk::InThrees => search.walk_in_threes(),
            Walk::WithTriple => return search.walk_with_triple(),
        };
        if model.is_too_far(found) { Match::default() } else { found }
    }

    /// True only if there is no match at `position`, where the chain is short and none of its
    /// candidates has three equal bytes. It takes no branch: in data that does not compress, a
    /// search is slow because the length of each chain is mispredicted.
    #[inline(always)]
    pub fn surely_has_no_match(&self, extra: Extra, position: usize) -> bool {
        let reach = WINDOW.min(position);
        let ours = self.text.four(position);
        let mut distance = self.chains.link(position, extra);
        let mut may_match = false;
        for _ in 0..SHORT_CHAIN {
            let candidate = position.wrapping_sub(distance);
            may_match |= (self.text.four(candidate) ^ ours) << 8 == 0;
            distance += self.chains.link(candidate, extra);
        }
        !may_match & (distance > reach)
    }

    /// The extra chains that are kept. What a constant `model` rules out is folded away.
    #[inline(always)]
    pub fn extra(&self, model: &Model) -> Extra {
        if model.walk == Walk::Plain && !may_leap(model) { Extra::None } else { self.extra }
    }

    /// The distances of the candidates that match for `length` bytes, nearest first. `position`
    /// must be linked.
    pub fn candidates(&self, position: usize, length: usize) -> impl Iterator<Item = usize> {
        let mut distance = 0;
        let further = move || {
            distance += self.chains.link(position - distance, self.extra);
            (distance <= WINDOW.min(position)).then_some(distance)
        };
        let chain = std::iter::from_fn(further).take(RANKED_CANDIDATES);
        chain.filter(move |&distance| self.is_match(position, Match { length, distance }))
    }

    pub fn is_match(&self, position: usize, Match { length, distance }: Match) -> bool {
        length >= SHORTEST_MATCH
            && distance <= position
            && position + length <= self.text.end
            && self.text.common(position - distance, position, length) == length
    }
}
