//! Sections 19.4 and 19.5: predicting and settling tokens.

use std::collections::BTreeMap;

use super::corrections::Corrections;
use super::models::{Model, Parse};
use super::plans;
use super::search::{Searcher, Token};

pub struct Parser<'a> {
    model: &'a Model,
    text: &'a [u8],
    is_last: bool,
    searcher: Searcher<'a>,
    plan: BTreeMap<usize, Token>,
    pub p: usize,
    held: Option<Token>,
    held_at: usize,
    least: usize,
    looks_ahead: bool,
    /// One past the furthest position at which `next` has been searched for.
    spared: usize,
    is_dense: bool,
    pub gap: Option<usize>,
    was_wrong: bool,
}

fn read_gap(from: &mut Corrections) -> Option<usize> {
    from.bit("more", 0).then(|| from.number("gap", 0))
}

impl<'a> Parser<'a> {
    pub fn new(
        from: &mut Corrections,
        model: &'a Model,
        text: &'a [u8],
        window: usize,
        before: &[Token],
        is_last: bool,
    ) -> Self {
        let mut searcher = Searcher::new(model, text);
        let mut e = window;
        for token in before.iter().rev().filter(|_| !model.restarts) {
            searcher.leave_out(e, token.length, 0);
            e = e.saturating_sub(token.length);
        }
        let has_wrong = from.flag();
        let is_dense = has_wrong && from.flag();
        Self {
            model,
            text,
            is_last,
            searcher,
            plan: match model.parse {
                Parse::OneTable => plans::one_table(text, window, before),
                Parse::TwoTables => plans::two_tables(text, window),
                _ => BTreeMap::new(),
            },
            p: window,
            held: None,
            held_at: 0,
            least: model.shortest,
            looks_ahead: false,
            spared: 0,
            is_dense,
            gap: if has_wrong && !is_dense { read_gap(from) } else { None },
            was_wrong: false,
        }
    }

    fn take(&mut self) -> Option<Token> {
        self.held.take().or_else(|| self.searcher.search(self.p, self.least, self.model.depth))
    }

    /// Gives `found`, and whether it is taken.
    fn predict(&mut self) -> (Option<Token>, bool) {
        match self.model.parse {
            Parse::Literals => (None, false),
            Parse::Greedy => (self.take(), true),
            Parse::Lazy => self.lazy(),
            Parse::Backward => self.backward(),
            Parse::Weighing => self.weighing(),
            Parse::OneTable | Parse::TwoTables => (self.plan.get(&self.p).copied(), true),
        }
    }

    fn lazy(&mut self) -> (Option<Token>, bool) {
        let Model { good, lazy, depth, .. } = *self.model;
        let found = self.take();
        if let Some(Token { length, .. }) = found.filter(|found| found.length < lazy) {
            let depth = if length >= good { depth / 4 } else { depth };
            self.held = self.searcher.search(self.p + 1, length + 1, depth);
        }
        (found, self.held.is_none())
    }

    fn backward(&mut self) -> (Option<Token>, bool) {
        let Self { text, p, .. } = *self;
        let left = if self.is_last { text.len() - p } else { usize::MAX };
        let found = self.take();
        let looked_ahead = self.looks_ahead;
        self.looks_ahead = left > 262;
        if looked_ahead && left < 262 {
            return (found, false);
        }
        let Some(mut found) = found else { return (None, true) };
        while self.looks_ahead && found.length <= 256 && p + found.length < text.len() {
            let e = p + found.length;
            self.spared = self.spared.max(e + 1);
            let Some(next) = self.searcher.search(e, self.least, self.model.depth) else { break };
            let mut back = 0;
            while back < found.length
                && next.length + back < 256
                && e - next.distance - back > 1
                && text[e - back - 1] == text[e - next.distance - back - 1]
            {
                back += 1;
            }
            let longer = Token { length: next.length + back, distance: next.distance };
            if back == found.length {
                found = longer;
            } else if back == found.length - 1 {
                self.held = Some(longer);
                return (Some(found), false);
            } else {
                self.held = Some(next);
                break;
            }
        }
        (Some(found), true)
    }

    fn weighing(&mut self) -> (Option<Token>, bool) {
        let was_held = self.held.is_some();
        if was_held && self.held_at > self.p {
            return (None, false);
        }
        let Some(found) = self.take().filter(|&found| was_held || !self.searcher.is_too_far(found))
        else {
            return (None, false);
        };
        let worth = |token: Token| 4 * token.length as i64 - i64::from(token.distance.ilog2());
        if found.length < self.model.nice {
            for step in 1..=self.model.ahead {
                let later =
                    self.searcher.search(self.p + step, found.length, self.model.depth >> step);
                if later.is_some_and(|later| worth(later) - worth(found) > 4 * step as i64 - 2) {
                    self.held = later;
                    self.held_at = self.p + step;
                    return (Some(found), false);
                }
            }
        }
        (Some(found), true)
    }

    /// Predicts and settles the next token.
    pub fn settle(&mut self, from: &mut Corrections) -> Token {
        let (found, is_taken) = self.predict();
        let predicted = found.filter(|_| is_taken).unwrap_or(Token::LITERAL);
        let f = found.map_or(2, |found| found.length);
        let size = [3, 4, 5, 7, 11, 32].iter().filter(|&&least| f >= least).count();
        let situation = if found.is_some() && !is_taken { size + 6 } else { size };

        self.was_wrong = if self.is_dense {
            from.bit("wrong", usize::from(self.was_wrong) * 13 + situation)
        } else {
            self.gap == Some(0)
        };
        let token =
            if self.was_wrong { self.read_wrong(from, predicted, f, situation) } else { predicted };
        self.gap = self.gap.and_then(|gap| if gap == 0 { read_gap(from) } else { Some(gap - 1) });

        if token != predicted {
            self.held = None;
            if self.model.parse == Parse::Weighing && token != Token::LITERAL {
                self.least = self.least.min(token.length);
            } else if self.model.parse == Parse::Weighing && predicted.length == self.least {
                self.least = 9.min(self.least + 1);
            }
        }
        self.p += token.length;
        self.searcher.leave_out(self.p, token.length, self.spared);
        token
    }

    fn read_wrong(
        &self,
        from: &mut Corrections,
        predicted: Token,
        f: usize,
        situation: usize,
    ) -> Token {
        if predicted != Token::LITERAL && from.bit("literal", situation) {
            return Token::LITERAL;
        }
        let (side, length) = if f >= 3 && from.bit("same", situation) {
            (1, f)
        } else if f <= 3 || from.bit("longer", situation) {
            (2, f + 1 + from.number("longer_by", usize::from(f >= 3)))
        } else {
            (0, f - 1 - from.number("shorter_by", situation))
        };
        let is_same = |&c: &usize| self.searcher.length(c, self.p) >= length;
        let source = if from.bit("distant", side) {
            self.p.checked_sub(1 + from.flags(15)).filter(is_same)
        } else {
            self.searcher
                .candidates(self.p)
                .take(1024)
                .filter(is_same)
                .nth(from.number("rank", side))
        };
        assert!(length >= 3);
        Token { length, distance: self.p - source.expect("the text has the match") }
    }
}
