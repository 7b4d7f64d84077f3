//! Proves a description: rebuilds the piece with the reader's code, and compares the bytes.
//!
//! The proof decodes the corrections, builds the Huffman codes and writes the bits just as a
//! restore does. It saves only the search for matches, which takes most of the time, by replaying
//! the predictions that were recorded while the piece was described.
//!
//! The replay cannot hide a disagreement. A prediction depends on the model, on the text, and on
//! the tokens that were settled before it, here and in the piece before. The recipe has the trace's
//! model and text. The proof fails at the first token that is settled otherwise than in the trace,
//! and fails if the next piece would be left other tokens than it is described with. So a recorded
//! answer is only ever given to the very question that it answered.

use crate::corrections::tokens::Amendment;
use crate::error::Error;
use crate::follow::{Miss, Trace};
use crate::matcher::model::Model;
use crate::matcher::prediction::Prediction;
use crate::rebuild::{Predictions, Recipe, rebuild};
use crate::stream::piece::{Piece, last_window};
use crate::stream::token::{Token, text_bytes};

const DISPROVED: Error = Error::Irregular("bits that its corrections do not give back");

/// The buffers of a proof, which are kept from one piece to the next.
#[derive(Default)]
pub struct Prover {
    tokens: Vec<Token>,
    bytes: Vec<u8>,
}

impl Prover {
    /// Gives `corrections` back if, with the model of `trace`, they rebuild `piece` exactly.
    pub fn prove(
        &mut self,
        piece: &Piece,
        trace: &Trace,
        corrections: Vec<u8>,
    ) -> Result<Vec<u8>, Error> {
        #[cfg(any(test, feature = "fault-injection"))]
        let corrections = crate::fault::inject(piece, corrections);
        let recipe = Recipe {
            model: trace.model,
            corrections: &corrections,
            text: &piece.text,
            window: piece.window,
            is_last: piece.is_last,
        };
        self.tokens.clear();
        self.bytes.clear();
        let mut replay = Replay { trace, index: 0, position: piece.window, misses: &trace.misses };
        let is_rebuilt = recipe
            .validate()
            .and_then(|model| {
                rebuild(recipe, model, &mut replay, &mut self.tokens, &mut self.bytes)
            })
            .is_ok();
        let is_exact = is_rebuilt
            && self.bytes == piece.deflated
            && (piece.is_last || last_window(&self.tokens) == last_window(&piece.tokens));
        if is_exact { Ok(corrections) } else { Err(DISPROVED) }
    }
}

/// A trace's predictions, given out for as long as the rebuild settles the trace's tokens.
struct Replay<'a> {
    trace: &'a Trace,
    /// The index of the next token in the trace.
    index: usize,
    position: usize,
    /// The misses from `index` on.
    misses: &'a [Miss],
}

impl Predictions for Replay<'_> {
    fn position(&self) -> usize {
        self.position
    }

    fn accept(&mut self, _: &Model, count: usize, tokens: &mut Vec<Token>) -> Result<(), Error> {
        let range = self.index..self.trace.tokens.len().min(self.index + count);
        let start = tokens.len();
        tokens.extend(self.trace.predictions[range.clone()].iter().map(|each| each.token()));
        let accepted = &tokens[start..];
        if accepted.is_empty() || *accepted != self.trace.tokens[range] {
            return Err(DISPROVED);
        }
        self.index += accepted.len();
        self.position += text_bytes(accepted.iter().copied());
        Ok(())
    }

    fn next(&mut self, _: &Model) -> Result<Prediction, Error> {
        self.trace.predictions.get(self.index).copied().ok_or(DISPROVED)
    }

    fn ranked(&mut self, _: &Model, length: usize, rank: usize) -> Option<usize> {
        let miss = self.misses.first()?;
        let was_asked =
            miss.index == self.index && miss.amendment == Amendment::Ranked { length, rank };
        was_asked.then(|| self.trace.tokens[self.index].distance())
    }

    fn settle(&mut self, _: &Model, predicted: Token, token: Token) -> Result<(), Error> {
        if self.trace.tokens.get(self.index) != Some(&token) {
            return Err(DISPROVED);
        }
        if token != predicted {
            self.misses = self.misses.get(1..).ok_or(DISPROVED)?;
        }
        self.index += 1;
        self.position += token.length();
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::describe::corrections;
    use crate::matcher::model::MODELS;
    use crate::matcher::predict::Workspace;
    use crate::samples::{first_piece, words};
    use crate::{FAULT_MARKER, Guess, Modeller};

    #[test]
    fn a_description_with_an_injected_fault_is_refused() {
        let mut modeller = Modeller::default();
        for (length, level) in [(0, 6), (100, 6), (50_000, 1), (700_000, 6)] {
            let text = [FAULT_MARKER, &words(1, length)].concat();
            let faulty = modeller.describe(&first_piece(&text, level), Guess::default());
            assert_eq!(faulty, Err(DISPROVED));
            assert!(modeller.describe(&first_piece(&text[1..], level), Guess::default()).is_ok());
        }
    }

    /// The models are not those that made the piece, so they have few misses or many.
    #[test]
    fn the_proof_and_a_restore_agree_on_damaged_corrections() {
        let mut rng = fastrand::Rng::with_seed(1);
        let piece = first_piece(&words(2, 6000), 6);
        let (mut workspace, mut trace) = (Workspace::default(), Trace::default());
        let (mut prover, mut restorer) = (Prover::default(), Modeller::default());
        let mut verdicts = [0; 2];
        workspace.text.set(&piece.text, true);
        for model in &MODELS {
            trace.follow(&mut workspace, None, &piece, model, &|_, _| false);
            let sound = corrections(&piece, model, &trace).unwrap();
            for round in 0..20 {
                let mut corrections = sound.clone();
                if round > 0 {
                    let index = rng.usize(..=sound.len());
                    corrections.resize(sound.len().max(index + 1), 0);
                    corrections[index] ^= 1 << rng.u8(..8);
                }
                let (model, text) = (model.number, piece.plain());
                let recipe =
                    Recipe { model, corrections: &corrections, text, window: 0, is_last: true };
                let mut bytes = Vec::new();
                let restores =
                    restorer.rebuild(recipe, &mut bytes).is_ok() && bytes == piece.deflated;
                assert!(restores || round > 0);
                assert_eq!(prover.prove(&piece, &trace, corrections).is_ok(), restores);
                verdicts[usize::from(restores)] += 1;
            }
        }
        assert!(verdicts[0] > 500, "{verdicts:?}");
    }
}
