//! Chooses the model for a piece.
//!
//! The guess is followed first, and nearly always fits. If it does not, the other models are tried
//! on a sample that starts where it went wrong, each only until it has done worse than the best.
//! The winner is followed through the piece, and may be challenged in turn where it goes wrong.

use crate::cache::TokenCache;
use crate::follow::{Sample, Trace};
use crate::matcher::model::{MODELS, Model};
use crate::matcher::predict::Workspace;
use crate::stream::piece::Piece;

/// Longer samples tell close models apart more surely, and make a search slower.
const SAMPLE_TOKENS: usize = 1536;
/// How many times a model may be challenged. Neighbouring levels can agree on a whole sample.
const ROUNDS: usize = 4;
/// A model is abandoned when it has this many more misses than were expected. With fewer, a few odd
/// tokens would have the piece followed twice; with more, a wrong model would run for longer.
const SPARE_MISSES: usize = 32;
/// Each search that finds nothing better doubles the number of inexact pieces that go by before the
/// next, up to this many times. More would save time on an unknown encoder, and notice later that a
/// known one has taken over.
const MOST_DOUBLINGS: u8 = 6;
const RATE_UNIT: u64 = 1 << 16;
/// Where a sample fits several models, the first of these wins: zlib at levels 6, 9 and 1, Chromium
/// at 9 and 6, and zlib-ng at 9 and 6. They are what most software uses.
const COMMONEST: [u8; 7] = [6, 9, 1, 27, 24, 38, 35];

/// Which model to try first, and how well it is expected to fit.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Guess {
    pub(crate) model: u8,
    /// Wrong tokens for each [`RATE_UNIT`] tokens.
    miss_rate: u16,
    /// How many searches in a row have found no exact model.
    failures: u8,
    /// How many more inexact pieces may go by without a search.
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
        Self::exactly(level.clamp(1, 9))
    }

    fn exactly(model: u8) -> Self {
        Self { model, miss_rate: 0, failures: 0, patience: 0 }
    }

    /// The most misses among `tokens` that this guess allows for.
    fn expected(self, tokens: usize) -> usize {
        let usual = tokens as u64 * u64::from(self.miss_rate) / RATE_UNIT;
        2 * (usual as usize + usize::from(self.failures))
    }

    /// What to expect after a search has settled on `model`, which left `trace`.
    fn after_search(self, model: u8, trace: &Trace) -> Self {
        if trace.misses.is_empty() {
            return Self::exactly(model);
        }
        let rate = (trace.misses.len() as u64 * RATE_UNIT).div_ceil(trace.tokens.len() as u64);
        let failures = MOST_DOUBLINGS.min(self.failures + 1);
        Self {
            model,
            miss_rate: rate.try_into().unwrap_or(u16::MAX),
            failures,
            patience: (1 << failures) - 1,
        }
    }
}

fn model(number: u8) -> &'static Model {
    &MODELS[usize::from(number)]
}

#[derive(Default)]
pub struct Chooser {
    /// The trace of the model that was chosen.
    pub best: Trace,
    trial: Trace,
}

impl Chooser {
    /// Follows the piece, whose text is in `workspace`, with the best model that it finds. Gives
    /// that model, and the guess for the next piece, which names it.
    pub fn choose(
        &mut self,
        workspace: &mut Workspace,
        cache: Option<&TokenCache>,
        piece: &Piece,
        guess: Guess,
    ) -> (&'static Model, Guess) {
        let is_hopeless = |misses, tokens| misses > SPARE_MISSES + guess.expected(tokens);
        self.best.follow(workspace, cache, piece, model(guess.model), &is_hopeless);
        let misses = self.best.misses.len();
        if misses == 0 {
            return (model(guess.model), guess);
        }
        if self.best.is_whole
            && guess.patience > 0
            && misses <= guess.expected(self.best.tokens.len())
        {
            return (model(guess.model), Guess { patience: guess.patience - 1, ..guess });
        }
        let chosen = self.search(workspace, cache, piece, guess.model);
        if !self.best.is_whole {
            self.best.follow(workspace, cache, piece, model(chosen), &|_, _| false);
        }
        (model(chosen), guess.after_search(chosen, &self.best))
    }

    /// Looks for a better model than `chosen`, whose trace is the best so far.
    fn search(
        &mut self,
        workspace: &mut Workspace,
        cache: Option<&TokenCache>,
        piece: &Piece,
        mut chosen: u8,
    ) -> u8 {
        let mut tried = vec![chosen];
        let mut first_miss = self.best.misses.first().map(|miss| (chosen, miss.position));
        while let Some((holder, position)) = first_miss
            && tried.len() <= ROUNDS
        {
            let sample = Sample::around(piece, position, SAMPLE_TOKENS);
            let Some((rival, is_exact)) = challenge(workspace, &sample, holder, &tried) else {
                break;
            };
            tried.push(rival);
            // To win, the rival must get further than the best did with as many misses.
            let most = self.best.misses.len();
            self.trial.follow(workspace, cache, piece, model(rival), &|misses, _| misses >= most);
            first_miss =
                self.trial.misses.first().filter(|_| is_exact).map(|miss| (rival, miss.position));
            if self.trial.is_whole
                || !self.best.is_whole && self.trial.reached() > self.best.reached()
            {
                std::mem::swap(&mut self.best, &mut self.trial);
                chosen = rival;
            }
        }
        chosen
    }
}

/// The model that does best on `sample`, if it is clearly better than `holder`, and whether it has
/// no miss there. Narrow wins are luck, and would lose a model that has served well.
fn challenge(
    workspace: &mut Workspace,
    sample: &Sample,
    holder: u8,
    tried: &[u8],
) -> Option<(u8, bool)> {
    let held = sample.misses(workspace, model(holder), usize::MAX);
    let mut to_beat = (held - held / 8).saturating_sub(2).max(held.min(1));
    let mut winner = None;
    let others = (0..MODELS.len() as u8).filter(|number| !COMMONEST.contains(number));
    for rival in COMMONEST.into_iter().chain(others).filter(|number| !tried.contains(number)) {
        if to_beat == 0 {
            break;
        }
        let misses = sample.misses(workspace, model(rival), to_beat);
        if misses < to_beat {
            to_beat = misses;
            winner = Some((rival, misses == 0));
        }
    }
    winner
}
