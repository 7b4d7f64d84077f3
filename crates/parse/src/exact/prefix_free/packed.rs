//! Phrases in a word each, for as long as the tables leave no room for a list of repeats.

use std::collections::TryReserveError;

use super::dictionary::Match;
use crate::Repeat;

/// A word is a source above a length. A length that does not fit is in the next word.
const LENGTH_BITS: u32 = 16;
const LONG: u64 = (1 << LENGTH_BITS) - 1;

/// The phrases so far. Past the most words that there is memory for, they are only counted.
pub struct Packed {
    words: Vec<u64>,
    pub count: u64,
    most: u64,
}

impl Packed {
    pub fn new(most: u64) -> Self {
        Self { words: Vec::new(), count: 0, most }
    }

    pub fn push(&mut self, Match { length, source }: Match) -> Result<(), TryReserveError> {
        let words = [source << LENGTH_BITS | length.min(LONG), length];
        let words = &words[..if length < LONG { 1 } else { 2 }];
        self.count += words.len() as u64;
        if self.count <= self.most {
            self.words.try_reserve(words.len())?;
            self.words.extend(words);
        }
        Ok(())
    }

    /// The repeats, unless there were too many.
    pub fn into_repeats(self) -> Result<Option<Vec<Repeat>>, TryReserveError> {
        if self.count > self.most {
            return Ok(None);
        }
        let mut repeats = Vec::new();
        repeats.try_reserve_exact(self.words.len())?;
        let mut words = self.words.into_iter();
        let mut position = 0;
        while let Some(word) = words.next() {
            let length =
                if word & LONG == LONG { words.next().unwrap_or(LONG) } else { word & LONG };
            if length > 1 {
                repeats.push(Repeat { position, source: word >> LENGTH_BITS, length });
            }
            position += length.max(1);
        }
        Ok(Some(repeats))
    }
}
