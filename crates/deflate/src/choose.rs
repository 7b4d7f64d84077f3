//! Chooses the model for a piece.
//!
//! The guess is followed first, and nearly always fits. If it does not, the other models are tried
//! on a sample that starts where it went wrong, each only until it has done worse than the best.
//! The winner is followed through the piece, and may be challenged in turn where it goes wrong.

use crate::follow::{Sample, Trace};
use crate::matcher::model::{MODELS, Model};
use crate::matcher::predict::Tables;
use crate::stream::piece::Piece;

/// Longer samples tell close models apart more surely, and make a search slower.
const SAMPLE_TOKENS: usize = 1536;
/// How many times a model may be challenged. Neighbouring levels can agree on a whole sample.
const ROUNDS: usize = 4;
/// A model is left when it has this many more misses than were expected. With fewer, a few odd
/// tokens would have the piece followed twice; with more, a wrong model would run for longer.
const SPARE_MISSES: usize = 32;
/// After a search that found no exact model, this many inexact pieces go by without another. More
/// would save time on an unknown encoder, and notice later that a known one has taken over.
const PATIENCE: u8 = 15;
const RATE_UNIT: usize = 1 << 16;

/// Which model to try first, and how well it is expected to fit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Guess {
    model: u8,
    /// Wrong tokens in [`RATE_UNIT`].
    miss_rate: u16,
    patience: u8,
}

impl Default for Guess {
    fn default() -> Self {
        Self::of_level(6)
    }
}

impl Guess {
    /// zlib at a level from 1 to 9, such as a container's header hints at.
    pub fn of_level(level: u8) -> Self {
        Self { model: level.clamp(1, 9), miss_rate: 0, patience: 0 }
    }

    /// The most misses among `tokens` that are no reason to search.
    fn tolerated(self, tokens: usize) -> usize {
        if self.patience == 0 {
            0
        } else {
            2 + 2 * tokens * usize::from(self.miss_rate) / RATE_UNIT
        }
    }

    pub(crate) fn model(self) -> u8 {
        self.model
    }
}

fn models() -> impl Iterator<Item = (u8, Model)> {
    // Level 9 first: where a sample fits several levels, it is the likeliest.
    let likeliest = [6, 9, 1, 27, 24, 37];
    let others = (0..MODELS).rev().filter(move |number| !likeliest.contains(number));
    likeliest
        .into_iter()
        .chain(others)
        .filter_map(|number| Some((number, Model::numbered(number)?)))
}

#[derive(Default)]
pub struct Chooser {
    /// The trace of the model that was chosen.
    pub best: Trace,
    trial: Trace,
}

impl Chooser {
    /// Follows the piece, whose text is in `tables`, with the best model that it finds. Gives that
    /// model, and the guess for the next piece, which names it.
    pub fn choose(&mut self, tables: &mut Tables, piece: &Piece, guess: Guess) -> (Model, Guess) {
        let mut number = guess.model;
        let mut model = Model::numbered(number).unwrap_or(Model::DEFAULT);
        let is_hopeless = |misses, tokens| misses > SPARE_MISSES + guess.tolerated(tokens);
        let mut is_whole = self.best.follow(tables, piece, model, is_hopeless);
        let misses = self.best.misses.len();
        if is_whole && misses <= guess.tolerated(self.best.tokens.len()) {
            return (
                model,
                Guess { patience: guess.patience.saturating_sub(u8::from(misses > 0)), ..guess },
            );
        }

        let mut tried = 1u64 << number;
        let mut first_miss = self.best.misses.first().map(|miss| miss.position);
        for _ in 0..ROUNDS {
            let Some(position) = first_miss else { break };
            let sample = Sample::around(piece, position, SAMPLE_TOKENS);
            let Some((rival_number, rival, is_exact)) = challenge(tables, &sample, model, tried)
            else {
                break;
            };
            tried |= 1 << rival_number;
            let most = if is_whole { self.best.misses.len() } else { usize::MAX };
            // One that fits the sample is meant to be exact, and is left as soon as it is far off.
            let most = if is_exact { most.min(SPARE_MISSES) } else { most };
            let is_rival_whole =
                self.trial.follow(tables, piece, rival, |misses, _| misses >= most);
            first_miss = self.trial.misses.first().map(|miss| miss.position).filter(|_| is_exact);
            if is_rival_whole || !is_whole {
                std::mem::swap(&mut self.best, &mut self.trial);
                number = rival_number;
                model = rival;
                is_whole = is_rival_whole;
            }
        }
        if !is_whole {
            self.best.follow(tables, piece, model, |_, _| false);
        }
        let misses = self.best.misses.len();
        let miss_rate =
            (misses as u64 * RATE_UNIT as u64).div_ceil(self.best.tokens.len().max(1) as u64);
        let miss_rate = miss_rate.try_into().unwrap_or(u16::MAX);
        (
            model,
            Guess { model: number, miss_rate, patience: if misses == 0 { 0 } else { PATIENCE } },
        )
    }
}

/// The model that does best on `sample`, if it beats `holder`, and whether it has no miss there.
/// `tried` has a bit for each model to leave out.
fn challenge(
    tables: &mut Tables,
    sample: &Sample,
    holder: Model,
    tried: u64,
) -> Option<(u8, Model, bool)> {
    let mut fewest = sample.misses(tables, holder, usize::MAX);
    let mut winner = None;
    for (number, model) in models().filter(|(number, _)| tried >> number & 1 == 0) {
        if fewest == 0 {
            break;
        }
        let misses = sample.misses(tables, model, fewest);
        if misses < fewest {
            fewest = misses;
            winner = Some((number, model, misses == 0));
        }
    }
    winner
}
