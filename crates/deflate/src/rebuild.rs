//! Makes a piece's bytes from its text and its corrections.
//!
//! A restore and the proof of a description both run [`rebuild`]. They differ only in where the
//! model's [`Predictions`] come from.

use crate::cache::CachedPredictor;
use crate::corrections::blocks::{BlockChances, code_edges};
use crate::corrections::ending::Endings;
use crate::corrections::range::RangeDecoder;
use crate::corrections::tokens::{Amendment, MissChances};
use crate::error::Error;
use crate::limits::{CORRECTION_BYTES, PIECE_BLOCKS, PIECE_BYTES, WINDOW};
use crate::matcher::model::{MODELS, Model, specialised};
use crate::matcher::prediction::Prediction;
use crate::stream::block::{BlockKind, Counts, Form};
use crate::stream::piece::Edges;
use crate::stream::token::Token;
use crate::stream::write::{BlockData, PieceWriter};

/// All that is kept of a piece.
#[derive(Clone, Copy, Debug)]
pub struct Recipe<'a> {
    /// The number of the model.
    pub model: u8,
    /// Where the piece differs from what the model predicts.
    pub corrections: &'a [u8],
    /// The window, and then the piece's plain text.
    pub text: &'a [u8],
    /// How much of `text` comes before the piece: [`WINDOW`], or all of the stream if that is less.
    pub window: usize,
    /// Whether the stream ends with this piece.
    pub is_last: bool,
}

impl Recipe<'_> {
    /// Gives the model, if it is known and the recipe is within the format's limits.
    pub(crate) fn validate(&self) -> Result<&'static Model, Error> {
        let model = MODELS.get(usize::from(self.model)).ok_or(Error::UnknownModel(self.model))?;
        let text_fits =
            (self.window..=self.window.saturating_add(PIECE_BYTES)).contains(&self.text.len());
        if self.window > WINDOW || !text_fits || self.corrections.len() > CORRECTION_BYTES {
            return Err(Error::BadCorrections("a window, text or corrections of the wrong size"));
        }
        Ok(model)
    }
}

/// All that rebuilding asks of a model.
pub trait Predictions {
    /// Where the next token starts.
    fn position(&self) -> usize;

    /// Appends from one to `count` predicted tokens, before the text's end, and moves past them.
    fn accept(&mut self, model: &Model, count: usize, tokens: &mut Vec<Token>)
    -> Result<(), Error>;

    /// Predicts one token, before the text's end. [`Self::settle`] must follow.
    fn next(&mut self, model: &Model) -> Result<Prediction, Error>;

    /// The distance of the candidate here that matches for `length` bytes after `rank` others do.
    fn ranked(&mut self, model: &Model, length: usize, rank: usize) -> Option<usize>;

    /// Moves past `token`, which is either the `predicted` one or its correction.
    fn settle(&mut self, model: &Model, predicted: Token, token: Token) -> Result<(), Error>;
}

impl Predictions for CachedPredictor<'_> {
    fn position(&self) -> usize {
        self.position()
    }

    fn accept(
        &mut self,
        model: &Model,
        count: usize,
        tokens: &mut Vec<Token>,
    ) -> Result<(), Error> {
        if model.is_queued() {
            let waiting = self.waiting(model);
            let count = count.min(waiting.len());
            tokens.extend(waiting[..count].iter().map(|prediction| prediction.token()));
            self.accept_waiting(model, count);
            return Ok(());
        }
        specialised(
            model,
            #[inline(always)]
            |model| {
                for _ in 0..count {
                    if self.is_at_end() {
                        break;
                    }
                    let token = self.predict(model).token();
                    self.advance(model, token, token);
                    tokens.push(token);
                }
            },
        );
        Ok(())
    }

    fn next(&mut self, model: &Model) -> Result<Prediction, Error> {
        Ok(self.predict(model))
    }

    fn ranked(&mut self, model: &Model, length: usize, rank: usize) -> Option<usize> {
        self.candidates(model, length).nth(rank)
    }

    fn settle(&mut self, model: &Model, predicted: Token, token: Token) -> Result<(), Error> {
        self.advance(model, predicted, token);
        Ok(())
    }
}

/// Appends the bytes of a [valid](Recipe::validate) recipe to `out`. Leaves its last tokens in
/// `tokens`: at least those that cover a window, which a chained piece after it needs.
pub fn rebuild(
    recipe: Recipe,
    model: &Model,
    predictions: &mut impl Predictions,
    tokens: &mut Vec<Token>,
    out: &mut Vec<u8>,
) -> Result<(), Error> {
    let mut coder = RangeDecoder::new(recipe.corrections);
    let edges = code_edges(&mut coder, Edges::default(), recipe.is_last);
    let mut writer = PieceWriter::new(edges, recipe.is_last, out);
    let mut decoder = TokenDecoder::start(&mut coder, model, predictions, recipe.text);
    let mut blocks = BlockChances::default();
    let mut endings = Endings::new(model.block_tokens);
    for _ in 0..PIECE_BLOCKS {
        let ending = endings.code(&mut coder, endings.usual, false);
        if tokens.len() > 4 * WINDOW {
            tokens.drain(..tokens.len() - WINDOW);
        }
        let tokens_start = tokens.len();
        let text_start = decoder.predictions.position();
        while !decoder.is_at_end() {
            match ending.tokens_wanted(&tokens[tokens_start..], model.is_lazy()) {
                0 => break,
                count => decoder.decode(&mut coder, count, tokens)?,
            }
        }
        let ends_piece = decoder.is_at_end() && !blocks.code_is_followed(&mut coder, false);
        let plain = &recipe.text[text_start..decoder.predictions.position()];
        let counts = &Counts::of(&tokens[tokens_start..]);
        let if_stored = Form::Stored { padding: writer.stored_padding() };
        let form = blocks.code_form(&mut coder, counts, plain.len(), model.ties, &if_stored)?;
        let block = BlockData { tokens: &tokens[tokens_start..], counts, plain, ends_piece };
        writer.write_block(&block, &form)?;
        if form.kind() == BlockKind::Stored {
            // The stream does not show a stored block's tokens, so the next piece was described
            // with literals in their place.
            tokens.truncate(tokens_start);
            tokens.extend(plain.iter().copied().map(Token::literal));
        }
        if ends_piece {
            if recipe.is_last {
                writer.end_stream(blocks.code_padding(&mut coder, writer.final_padding()))?;
            }
            let is_spent = coder.is_used_up() && decoder.gap.is_none();
            return is_spent.then_some(()).ok_or(Error::BadCorrections("corrections left over"));
        }
    }
    Err(Error::BadCorrections("a piece of too many blocks"))
}

/// Takes the predicted tokens, and amends the wrong ones.
struct TokenDecoder<'a, P> {
    model: &'a Model,
    predictions: &'a mut P,
    text: &'a [u8],
    /// Present if the piece has wrong tokens.
    chances: Option<Box<MissChances>>,
    /// The right tokens before the next wrong one, if they are counted.
    gap: Option<usize>,
}

impl<'a, P: Predictions> TokenDecoder<'a, P> {
    fn start(
        coder: &mut RangeDecoder,
        model: &'a Model,
        predictions: &'a mut P,
        text: &'a [u8],
    ) -> Self {
        let mut chances = MissChances::start(coder, false, false);
        let sparse = chances.as_mut().filter(|chances| !chances.is_dense);
        let gap = sparse.and_then(|chances| chances.code_gap(coder, None));
        Self { model, predictions, text, chances, gap }
    }

    fn is_at_end(&self) -> bool {
        self.predictions.position() == self.text.len()
    }

    /// Appends `count` tokens, or as many as reach the end.
    fn decode(
        &mut self,
        coder: &mut RangeDecoder,
        count: usize,
        tokens: &mut Vec<Token>,
    ) -> Result<(), Error> {
        let end = tokens.len() + count;
        while tokens.len() < end && !self.is_at_end() {
            let start = tokens.len();
            let may_be_wrong = |chances: &&mut MissChances| chances.is_dense || self.gap == Some(0);
            let Some(chances) = self.chances.as_deref_mut().filter(may_be_wrong) else {
                let right = self.gap.unwrap_or(usize::MAX).min(end - start);
                self.predictions.accept(self.model, right, tokens)?;
                self.gap = self.gap.map(|gap| gap - (tokens.len() - start));
                continue;
            };
            let prediction = self.predictions.next(self.model)?;
            let mut token = prediction.token();
            if !chances.is_dense || chances.code_is_wrong(coder, prediction.situation(), false) {
                let amendment = chances.code_amendment(coder, prediction, Amendment::Literal)?;
                if !chances.is_dense {
                    self.gap = chances.code_gap(coder, None);
                }
                token = self
                    .amended(amendment)
                    .ok_or(Error::BadCorrections("a match that the text does not have"))?;
            }
            self.predictions.settle(self.model, prediction.token(), token)?;
            tokens.push(token);
        }
        Ok(())
    }

    /// The token that `amendment` stands for, if the text has it.
    fn amended(&mut self, amendment: Amendment) -> Option<Token> {
        let position = self.predictions.position();
        let (length, distance) = match amendment {
            Amendment::Literal => return self.text.get(position).copied().map(Token::literal),
            Amendment::Ranked { length, rank } => {
                (length, self.predictions.ranked(self.model, length, rank)?)
            }
            Amendment::Distant { length, distance } => (length, distance),
        };
        let copy = self.text.get(position..position + length)?;
        let source = &self.text[position.checked_sub(distance)?..];
        source.starts_with(copy).then(|| Token::matching(length, distance))
    }
}
