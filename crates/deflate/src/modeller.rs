//! Describes and rebuilds pieces, with memory that is kept from one to the next.

use std::sync::Arc;

use crate::cache::{CachedPredictor, TokenCache};
use crate::choose::{Chooser, Guess};
use crate::describe::corrections;
use crate::error::Error;
use crate::limits::CORRECTION_BYTES;
use crate::matcher::predict::Workspace;
use crate::proof::Prover;
use crate::rebuild::{Recipe, rebuild};
use crate::stream::piece::Piece;
use crate::stream::token::Token;

/// What it takes to rebuild a piece from its text, and how well its model fits.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Described {
    /// The number of the model, which is less than 64.
    pub model: u8,
    /// Where the piece differs from what the model predicts.
    pub corrections: Vec<u8>,
    /// How many tokens the model got wrong.
    pub wrong_tokens: u32,
    /// How many tokens it predicted.
    pub tokens: u32,
    /// The guess for the next piece, or for another stream from the same source.
    pub next: Guess,
}

/// Describes and rebuilds pieces. Keep one for each thread: its buffers and hash tables are reused.
#[derive(Default)]
pub struct Modeller {
    workspace: Workspace,
    cache: Option<Arc<TokenCache>>,
    chooser: Chooser,
    prover: Prover,
    /// The last tokens of the piece that was rebuilt last, and of the one before that.
    tokens: Vec<Token>,
    tokens_before: Vec<Token>,
}

impl Modeller {
    /// A modeller that reuses tokens through `cache`. Its results are those of a default one.
    pub fn sharing(cache: Arc<TokenCache>) -> Self {
        Self { cache: Some(cache), ..Self::default() }
    }

    /// Finds a model and corrections for `piece`, and proves them: it rebuilds the piece as
    /// [`Self::rebuild`] does, and fails with [`Error::Irregular`] if a bit differs. The result
    /// depends on `piece` and `guess` alone.
    pub fn describe(&mut self, piece: &Piece, guess: Guess) -> Result<Described, Error> {
        self.workspace.text.set(&piece.text, piece.is_last);
        let (model, next) =
            self.chooser.choose(&mut self.workspace, self.cache.as_deref(), piece, guess);
        let trace = &self.chooser.best;
        // Most short streams need no corrections. To try that first saves building their Huffman
        // codes twice.
        let may_need_none = trace.misses.is_empty() && piece.window == 0 && piece.blocks.len() == 1;
        let corrections =
            if may_need_none && let Ok(none) = self.prover.prove(piece, trace, Vec::new()) {
                none
            } else {
                let corrections = corrections(piece, model, trace)
                    .map_err(|_| Error::Irregular("bits that its tokens do not code to"))?;
                if corrections.len() > CORRECTION_BYTES {
                    return Err(Error::Irregular("a piece that needs too many corrections"));
                }
                self.prover.prove(piece, trace, corrections)?
            };
        let wrong_tokens = trace.misses.len() as u32;
        let tokens = trace.tokens.len() as u32;
        Ok(Described { model: trace.model, corrections, wrong_tokens, tokens, next })
    }

    /// Appends the piece's whole bytes to `out`, which an error leaves as it was.
    ///
    /// If its model [is chained](crate::is_chained) and it has a window, the last piece that this
    /// modeller rebuilt must be the one before it.
    pub fn rebuild(&mut self, recipe: Recipe<'_>, out: &mut Vec<u8>) -> Result<(), Error> {
        std::mem::swap(&mut self.tokens, &mut self.tokens_before);
        self.tokens.clear();
        let model = recipe.validate()?;
        self.workspace.text.set(recipe.text, recipe.is_last);
        let cache = self.cache.as_deref();
        let mut predictor = CachedPredictor::new(
            &mut self.workspace,
            cache,
            model,
            recipe.window,
            &self.tokens_before,
        );
        let length = out.len();
        rebuild(recipe, model, &mut predictor, &mut self.tokens, out)
            .inspect_err(|_| out.truncate(length))?;
        predictor.finish(model);
        Ok(())
    }
}
