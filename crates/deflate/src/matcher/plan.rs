//! The matches of a model that parses a piece by itself, a chunk at a time.

use super::model::Planner;
use super::one_table::{self, OneTable};
use super::prediction::Prediction;
use super::search::Match;
use super::text::Text;
use super::two_tables::{self, DICTIONARY, TwoTables};
use crate::limits::CHUNK;
use crate::stream::token::Token;

#[derive(Default)]
pub struct Plan {
    slots: Vec<u32>,
    /// Each with its position.
    matches: Vec<(usize, Match)>,
    window: usize,
    /// Where the next chunk starts.
    planned: usize,
}

impl Plan {
    /// Starts after the `window` of `text`, where `tokens_before` end.
    pub fn start(&mut self, planner: Planner, text: &Text, window: usize, tokens_before: &[Token]) {
        (self.window, self.planned) = (window, window);
        self.slots.clear();
        match planner {
            Planner::OneTable => {
                self.slots.resize(one_table::SLOTS, 0);
                OneTable { text, slots: &mut self.slots }.replay(window, tokens_before);
            }
            Planner::TwoTables => {
                self.slots.resize(two_tables::SLOTS, 0);
                let origin = window.saturating_sub(DICTIONARY);
                TwoTables::new(text, origin, &mut self.slots)
                    .parse(origin..window, &mut self.matches);
            }
        }
        self.matches.clear();
    }

    /// Appends the predictions from `position` until one reaches `stop`, and gives where that ends.
    pub fn predict(
        &mut self,
        planner: Planner,
        text: &Text,
        mut position: usize,
        stop: usize,
        out: &mut Vec<Prediction>,
    ) -> usize {
        while self.planned < stop {
            let chunk = self.planned..text.end.min(self.planned + CHUNK);
            self.planned = chunk.end;
            let (slots, origin) = (&mut self.slots[..], self.window.saturating_sub(DICTIONARY));
            match planner {
                Planner::OneTable => OneTable { text, slots }.parse(chunk, &mut self.matches),
                Planner::TwoTables => {
                    TwoTables::new(text, origin, slots).parse(chunk, &mut self.matches)
                }
            }
        }
        let mut matches = &self.matches[self.matches.partition_point(|it| it.0 < position)..];
        while position < stop {
            match matches {
                [(start, found), later @ ..] if *start == position => {
                    out.push(Prediction::matching(*found));
                    (position, matches) = (position + found.length, later);
                }
                _ => {
                    out.push(Prediction::literal(text.byte(position), 0));
                    position += 1;
                }
            }
        }
        position
    }
}
