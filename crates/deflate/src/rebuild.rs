//! Makes a piece's bytes from its text and its corrections.

use crate::corrections::blocks::{Blocks, Contents};
use crate::corrections::ending::Endings;
use crate::corrections::range::Decoder;
use crate::corrections::tokens::{Amendment, Misses};
use crate::error::Error;
use crate::limits::{CORRECTION_BYTES, PIECE_BLOCKS, PIECE_BYTES, WINDOW};
use crate::matcher::finder::Tables;
use crate::matcher::model::MODELS;
use crate::matcher::predict::{Prediction, Predictor};
use crate::matcher::search::Match;
use crate::stream::block::{Form, Kind};
use crate::stream::piece::Edges;
use crate::stream::token::Token;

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

/// Appends the piece's bytes to `out`, and its tokens to `tokens`.
pub fn rebuild(
    tables: &mut Tables,
    piece: Recipe,
    tokens_before: &[Token],
    tokens: &mut Vec<Token>,
    out: &mut Vec<u8>,
) -> Result<(), Error> {
    let model = MODELS.get(usize::from(piece.model)).ok_or(Error::UnknownModel(piece.model))?;
    let text_fits =
        (piece.window..=piece.window.saturating_add(PIECE_BYTES)).contains(&piece.text.len());
    if piece.window > WINDOW || !text_fits || piece.corrections.len() > CORRECTION_BYTES {
        return Err(Error::BadCorrections("a window, text or corrections of the wrong size"));
    }
    tables.text.set(piece.text, piece.is_last);
    let mut coder = Decoder::new(piece.corrections);
    let mut blocks = Blocks::start(&mut coder, Edges::default(), piece.is_last, model.ties, out);
    let predictor = Predictor::new(tables, model, piece.window, [tokens_before, &[]]);
    let mut parser = Parser::start(&mut coder, predictor, piece.text.len());
    let mut endings = Endings::new(model.block_tokens);
    for _ in 0..PIECE_BLOCKS {
        let ending = endings.code(&mut coder, endings.usual, false);
        let tokens_start = tokens.len();
        let text_start = parser.predictor.position;
        while !parser.is_at_end() {
            match ending.tokens_wanted(&tokens[tokens_start..], model.is_lazy()) {
                0 => break,
                count => parser.parse(&mut coder, count, tokens)?,
            }
        }
        let ends_piece = parser.is_at_end() && !blocks.code_is_followed(&mut coder, false);
        let plain = &piece.text[text_start..parser.predictor.position];
        let contents = Contents { tokens: &tokens[tokens_start..], plain, ends_piece };
        if blocks.code(&mut coder, &contents, &Form::Fixed)? == Kind::Stored {
            // The next piece was described with these, since it is all that the stream shows.
            tokens.truncate(tokens_start);
            tokens.extend(plain.iter().copied().map(Token::literal));
        }
        if ends_piece {
            blocks.finish(&mut coder, 0)?;
            let is_spent = coder.is_used_up() && parser.gap.is_none();
            return is_spent.then_some(()).ok_or(Error::BadCorrections("corrections left over"));
        }
    }
    Err(Error::BadCorrections("a piece of too many blocks"))
}

/// Predicts tokens, and amends the wrong ones.
struct Parser<'a> {
    predictor: Predictor<'a>,
    text_end: usize,
    misses: Option<Box<Misses>>,
    /// The right tokens before the next wrong one, if they are counted.
    gap: Option<usize>,
}

impl<'a> Parser<'a> {
    fn start(coder: &mut Decoder, predictor: Predictor<'a>, text_end: usize) -> Self {
        let mut misses = Misses::start(coder, false, false);
        let sparse = misses.as_mut().filter(|misses| !misses.is_dense);
        let gap = sparse.and_then(|misses| misses.code_gap(coder, None));
        Self { predictor, text_end, misses, gap }
    }

    fn is_at_end(&self) -> bool {
        self.predictor.position == self.text_end
    }

    /// Appends `count` tokens, or as many as reach the end.
    fn parse(
        &mut self,
        coder: &mut Decoder,
        count: usize,
        tokens: &mut Vec<Token>,
    ) -> Result<(), Error> {
        for _ in 0..count {
            if self.is_at_end() {
                break;
            }
            let prediction = self.predictor.predict();
            let amended = if self.misses.is_some() { self.amend(coder, prediction)? } else { None };
            let token = amended.unwrap_or(prediction.token);
            self.predictor.advance(prediction.token, token);
            tokens.push(token);
        }
        Ok(())
    }

    /// The token that the corrections put in place of the predicted one, if any.
    fn amend(
        &mut self,
        coder: &mut Decoder,
        prediction: Prediction,
    ) -> Result<Option<Token>, Error> {
        let Some(misses) = &mut self.misses else { return Ok(None) };
        let is_wrong = if misses.is_dense {
            misses.code_is_wrong(coder, prediction.situation(), false)
        } else {
            self.gap == Some(0)
        };
        if !is_wrong {
            self.gap = self.gap.map(|gap| gap - 1);
            return Ok(None);
        }
        let predictor = &self.predictor;
        let token = match misses.code_amendment(coder, prediction, Amendment::Literal)? {
            Amendment::Literal => Some(predictor.literal()),
            Amendment::Ranked { length, rank } => predictor
                .finder
                .candidates(predictor.position, length)
                .nth(rank)
                .map(|distance| Token::matching(length, distance)),
            Amendment::Distant { length, distance } => predictor
                .finder
                .is_match(predictor.position, Match { length, distance })
                .then(|| Token::matching(length, distance)),
        };
        if !misses.is_dense {
            self.gap = misses.code_gap(coder, None);
        }
        token.map(Some).ok_or(Error::BadCorrections("a match that the text does not have"))
    }
}
