//! Section 19.3: searching.

use super::models::{Hash, Model, Walk, triple};

/// A literal has the length 1 and no distance.
#[derive(Clone, Copy, PartialEq)]
pub struct Token {
    pub length: usize,
    pub distance: usize,
}

impl Token {
    pub const LITERAL: Self = Self { length: 1, distance: 0 };
}

pub struct Searcher<'a> {
    model: &'a Model,
    text: &'a [u8],
    /// For each position, the nearest earlier one with the same hash, and the same triple hash.
    earlier: Vec<Option<usize>>,
    earlier_triple: Vec<Option<usize>>,
    is_left_out: Vec<bool>,
}

fn earlier_with_same(hash: Hash, text: &[u8]) -> Vec<Option<usize>> {
    let mut last = vec![None; 1 << 17];
    let padded = [text, &[0; 3]].concat();
    let hashes = padded.array_windows().map(|&four| hash(u32::from_le_bytes(four)));
    hashes.enumerate().map(|(p, hash)| last[hash as usize].replace(p)).collect()
}

impl<'a> Searcher<'a> {
    pub fn new(model: &'a Model, text: &'a [u8]) -> Self {
        let earlier = earlier_with_same(model.hash, text);
        let has_triples = model.walk == Walk::WithTriple;
        let earlier_triple = if has_triples { earlier_with_same(triple, text) } else { Vec::new() };
        Self { model, text, earlier, earlier_triple, is_left_out: vec![false; text.len()] }
    }

    /// For a token of `length` that ends at `e`. Positions before `spared` stay.
    pub fn leave_out(&mut self, e: usize, length: usize, spared: usize) {
        if self.model.indexed.is_some_and(|indexed| length > indexed) {
            for p in (e + 1).saturating_sub(length).max(spared)..e.saturating_sub(self.model.tail) {
                self.is_left_out[p] = true;
            }
        }
    }

    /// Those within 32,768: no rule looks further.
    pub fn candidates(&self, p: usize) -> impl Iterator<Item = usize> {
        std::iter::successors(self.earlier[p], |&c| self.earlier[c])
            .take_while(move |c| p - c <= 32_768)
            .filter(|&c| !self.is_left_out[c])
    }

    pub fn length(&self, c: usize, p: usize) -> usize {
        let longest = 258.min(self.text.len() - p);
        let mut length = 0;
        while length < longest && self.text[c + length] == self.text[p + length] {
            length += 1;
        }
        length
    }

    pub fn is_too_far(&self, token: Token) -> bool {
        token.length == self.model.shortest && token.distance > self.model.shortest_reach
    }

    /// `None` is minus infinity.
    fn before(&self, q: usize, r: usize) -> Option<usize> {
        std::iter::successors(self.earlier[q], |&c| self.earlier[c]).find(|&c| c < r)
    }

    fn hopping(&self, p: usize, mut needed: usize, mut left: usize) -> Option<Token> {
        let model = self.model;
        let longest = 258.min(self.text.len() - p);
        let among = (0..=needed - 3).map(|i| (self.before(p + i, p + i.min(1)), i));
        let (mut at, mut offset) = among.min()?;
        let mut limit = if needed == 3 { model.first_reach } else { model.reach };
        let mut best = None;
        while left > 0
            && let Some(c) = at.and_then(|at| at.checked_sub(offset))
            && c >= model.first_source
            && p - c <= limit
        {
            limit = model.reach;
            let length = self.length(c, p);
            if length >= needed {
                best = Some(Token { length, distance: p - c });
                if length >= model.nice.min(longest) {
                    break;
                }
                needed = length + 1;
                if c + length < p {
                    (at, offset) =
                        (0..=length - 3).map(|i| (self.before(c + i, c + i), i)).min()?;
                    continue;
                }
            }
            at = self.before(c + offset, c + offset);
            left -= 1;
        }
        best
    }

    pub fn search(&self, p: usize, mut needed: usize, depth: usize) -> Option<Token> {
        let Self { model, text, .. } = self;
        let longest = 258.min(text.len() - p);
        if longest < needed {
            return None;
        }
        if model.walk == Walk::Hopping {
            return self.hopping(p, needed, depth).filter(|&best| !self.is_too_far(best));
        }
        let mut best = None;
        let mut left = if model.walk == Walk::InThrees { depth.div_ceil(3) * 3 } else { depth };
        let wants_three = needed == 3;
        if model.walk == Walk::WithTriple {
            needed = needed.max(4);
        }
        for (number, c) in self.candidates(p).enumerate() {
            let reach = if number == 0 { model.first_reach } else { model.reach };
            if left == 0 || c < model.first_source || p - c > reach {
                break;
            }
            left -= 1;
            if model.walk == Walk::InThrees
                && text[c + needed - 2..c + needed] == text[p + needed - 2..p + needed]
            {
                left -= left % 3;
            }
            let length = self.length(c, p);
            if length >= needed {
                best = Some(Token { length, distance: p - c });
                if length >= model.nice.min(longest) {
                    break;
                }
                needed = length + 1;
            }
        }
        if model.walk != Walk::WithTriple {
            return best.filter(|&best| !self.is_too_far(best));
        }
        let c = self.earlier_triple[p]
            .filter(|&c| wants_three && p - c <= model.reach && self.length(c, p) >= 3);
        best.or(c.map(|c| Token { length: 3, distance: p - c }))
    }
}
