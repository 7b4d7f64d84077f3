//! Follows a piece's tokens with a model, and notes where it is wrong.

use std::ops::Range;

use crate::cache::{CachedPredictor, TokenCache};
use crate::corrections::tokens::Amendment;
use crate::matcher::model::{Model, specialised};
use crate::matcher::predict::{Predictor, Workspace};
use crate::matcher::prediction::Prediction;
use crate::stream::block::BlockKind;
use crate::stream::piece::{Block, Piece};
use crate::stream::token::{Token, text_bytes};

/// A token that was predicted wrongly.
pub struct Miss {
    /// Its index in the trace's tokens.
    pub index: usize,
    pub position: usize,
    pub amendment: Amendment,
}

/// A model's predictions for a piece, beside the piece's own tokens.
#[derive(Default)]
pub struct Trace {
    /// The number of the model.
    pub model: u8,
    /// The piece's tokens, except that a stored block has those that the model predicts: an encoder
    /// parses a block before it decides to store it.
    pub tokens: Vec<Token>,
    /// What the model predicted in place of each token.
    pub predictions: Vec<Prediction>,
    /// Where each block ends in `tokens`.
    pub block_ends: Vec<usize>,
    pub misses: Vec<Miss>,
    /// Whether the trace goes to the piece's end. Otherwise it stops at its last miss.
    pub is_whole: bool,
}

impl Trace {
    /// Follows the whole piece, whose text is in `workspace`, unless `gives_up` says to stop at
    /// some count of misses and of tokens.
    pub fn follow(
        &mut self,
        workspace: &mut Workspace,
        cache: Option<&TokenCache>,
        piece: &Piece,
        model: &Model,
        gives_up: &dyn Fn(usize, usize) -> bool,
    ) {
        specialised(
            model,
            #[inline(always)]
            |model| self.follow_with(workspace, cache, piece, model, gives_up),
        );
    }

    #[inline(always)]
    fn follow_with(
        &mut self,
        workspace: &mut Workspace,
        cache: Option<&TokenCache>,
        piece: &Piece,
        model: &Model,
        gives_up: &dyn Fn(usize, usize) -> bool,
    ) {
        self.model = model.number;
        self.is_whole = false;
        self.tokens.clear();
        self.predictions.clear();
        self.block_ends.clear();
        self.misses.clear();
        let mut predictor =
            CachedPredictor::new(workspace, cache, model, piece.window, &piece.tokens_before);
        let mut start = 0;
        for block in &piece.blocks {
            let is_stored = block.form.kind() == BlockKind::Stored;
            let mut written = piece.tokens[start..block.tokens_end].iter();
            while predictor.position() < block.text_end {
                let bytes_left = block.text_end - predictor.position();
                let waiting = predictor.waiting(model);
                let right = if is_stored {
                    count_fitting(waiting, bytes_left)
                } else {
                    count_right(waiting, written.as_slice())
                };
                if right > 0 {
                    self.predictions.extend_from_slice(&waiting[..right]);
                    self.tokens.extend(waiting[..right].iter().map(|each| each.token()));
                    written.nth(right - 1);
                    predictor.accept_waiting(model, right);
                    continue;
                }
                let prediction = predictor.predict(model);
                let token = match written.next().filter(|_| !is_stored) {
                    Some(&token) => token,
                    None if prediction.token().length() <= bytes_left => prediction.token(),
                    None => Token::literal(piece.text[predictor.position()]),
                };
                if token != prediction.token() {
                    let amendment = amendment(&mut predictor, model, token);
                    let index = self.tokens.len();
                    self.misses.push(Miss { index, position: predictor.position(), amendment });
                    if gives_up(self.misses.len(), index) {
                        return;
                    }
                }
                predictor.advance(model, prediction.token(), token);
                self.tokens.push(token);
                self.predictions.push(prediction);
            }
            self.block_ends.push(self.tokens.len());
            start = block.tokens_end;
        }
        self.is_whole = true;
        predictor.finish(model);
    }

    /// The position of the last miss.
    pub fn reached(&self) -> Option<usize> {
        self.misses.last().map(|miss| miss.position)
    }
}

/// How many of the first `predictions` fit in `bytes`.
#[inline(always)]
fn count_fitting(predictions: &[Prediction], bytes: usize) -> usize {
    // Nearly always all do, and a plain sum is vectorised.
    if text_bytes(predictions.iter().map(|each| each.token())) <= bytes {
        return predictions.len();
    }
    let mut covered = 0;
    let fits = |prediction: &&Prediction| {
        covered += prediction.token().length();
        covered <= bytes
    };
    predictions.iter().take_while(fits).count()
}

/// How many of the first `predictions` are the `written` tokens.
#[inline(always)]
fn count_right(predictions: &[Prediction], written: &[Token]) -> usize {
    let pairs = predictions.iter().zip(written);
    pairs.take_while(|&(prediction, &token)| prediction.token() == token).count()
}

#[inline(never)]
fn amendment(predictor: &mut CachedPredictor, model: &Model, token: Token) -> Amendment {
    if token.is_literal() {
        return Amendment::Literal;
    }
    let length = token.length();
    let distance = token.distance();
    match predictor.candidates(model, length).enumerate().find(|&(_, other)| other >= distance) {
        Some((rank, other)) if other == distance => Amendment::Ranked { length, rank },
        _ => Amendment::Distant { length, distance },
    }
}

/// Some of a piece's tokens, on which models can be compared quickly.
pub struct Sample<'a> {
    piece: &'a Piece,
    tokens: Range<usize>,
    position: usize,
}

impl<'a> Sample<'a> {
    /// Up to `count` tokens that start a little before `position`, and stop at a stored block.
    pub fn around(piece: &'a Piece, position: usize, count: usize) -> Self {
        let coded = piece
            .blocks
            .iter()
            .enumerate()
            .filter(|(_, block)| block.form.kind() != BlockKind::Stored);
        let Some((first, _)) = coded.clone().find(|(_, block)| block.text_end > position) else {
            return Self { piece, tokens: 0..0, position: piece.window };
        };
        let before = piece.blocks[..first].last();
        let (mut start, mut start_position) =
            before.map_or((0, piece.window), |block| (block.tokens_end, block.text_end));
        // Start after a match if one is near, since a lazy model holds no deferred match there.
        let mut end_position = start_position;
        for (index, token) in piece.tokens.iter().enumerate().skip(start) {
            end_position += token.length();
            if end_position > position {
                break;
            }
            if !token.is_literal() || index >= start + count / 2 {
                start = index + 1;
                start_position = end_position;
            }
        }
        let is_coded = |block: &&Block| block.form.kind() != BlockKind::Stored;
        let end = piece.blocks[first..]
            .iter()
            .take_while(is_coded)
            .last()
            .map_or(start, |block| block.tokens_end);
        Self { piece, tokens: start..end.min(start + count), position: start_position }
    }

    /// How many of the tokens `model` gets wrong, counted up to `most`.
    pub fn misses(&self, workspace: &mut Workspace, model: &Model, most: usize) -> usize {
        let before = [&self.piece.tokens_before, &self.piece.tokens[..self.tokens.start]];
        let mut predictor = Predictor::new(workspace, model, self.position, before);
        // Most models fail early, so none should parse far ahead.
        predictor.queue.restart(self.position);
        let mut misses = 0;
        for &token in &self.piece.tokens[self.tokens.clone()] {
            let predicted = predictor.predict(model).token();
            predictor.advance(model, predicted, token);
            misses += usize::from(token != predicted);
            if misses >= most {
                break;
            }
        }
        misses
    }
}
