//! Turns a model's trace of a piece into corrections.

use std::ops::Range;

use crate::corrections::blocks::{Blocks, Contents};
use crate::corrections::ending::{Ending, Endings};
use crate::corrections::range::Encoder;
use crate::corrections::tokens::Misses;
use crate::error::Error;
use crate::follow::{Miss, Trace};
use crate::matcher::model::Model;
use crate::stream::piece::Piece;

/// With a miss in this many tokens or fewer, a bit for each token is shorter than counting the
/// gaps, since it can depend on the situation. With rarer misses, learning the chances costs more.
const DENSE_FROM: usize = 256;

/// Gives the corrections, and appends the bytes that they stand for to `out`.
pub fn corrections(
    piece: &Piece,
    model: &Model,
    trace: &Trace,
    out: &mut Vec<u8>,
) -> Result<Vec<u8>, Error> {
    let mut coder = Encoder::default();
    let mut blocks = Blocks::start(&mut coder, piece.edges, piece.is_last, model.ties, out);
    let mut amender = Amender::start(&mut coder, trace);
    let mut endings = Endings::new(model.block_tokens);
    let mut tokens_start = 0;
    let mut text_start = piece.window;
    for (index, (block, &tokens_end)) in piece.blocks.iter().zip(&trace.block_ends).enumerate() {
        let tokens = &trace.tokens[tokens_start..tokens_end];
        let ends_text = block.text_end == piece.text.len();
        let fits = |ending: &Ending| ending.fits(tokens, ends_text, model.is_lazy());
        let count = Ending::Count(tokens.len());
        let ending = [endings.usual, Ending::Estimate].into_iter().find(fits).unwrap_or(count);
        let is_next_as_long = trace.block_ends.get(index + 1) == Some(&(tokens_end + tokens.len()));
        // zlib's and gzip's buffers hold one token less than a power of two, from 127 up.
        let is_full_buffer = tokens.len() >= 127 && (tokens.len() + 1).is_power_of_two();
        endings.code(
            &mut coder,
            ending,
            ending == Ending::Estimate || is_next_as_long || is_full_buffer,
        );
        if let Some(amender) = &mut amender {
            amender.code(&mut coder, tokens_start..tokens_end)?;
        }
        let ends_piece =
            ends_text && !blocks.code_is_followed(&mut coder, index + 1 < piece.blocks.len());
        let plain = &piece.text[text_start..block.text_end];
        blocks.code(&mut coder, &Contents { tokens, plain, ends_piece }, &block.form)?;
        tokens_start = tokens_end;
        text_start = block.text_end;
    }
    blocks.finish(&mut coder, piece.padding)?;
    Ok(coder.finish())
}

/// Codes a trace's misses, block by block.
struct Amender<'a> {
    chances: Box<Misses>,
    situations: &'a [u8],
    /// Those that are still to be coded.
    misses: &'a [Miss],
}

impl<'a> Amender<'a> {
    fn start(coder: &mut Encoder, trace: &'a Trace) -> Option<Self> {
        let misses = trace.misses.as_slice();
        let is_dense = misses.len() * DENSE_FROM >= trace.tokens.len() + 8 * DENSE_FROM;
        let mut chances = Misses::start(coder, !misses.is_empty(), is_dense)?;
        if !is_dense {
            chances.code_gap(coder, misses.first().map(|miss| miss.index));
        }
        Some(Self { chances, situations: &trace.situations, misses })
    }

    fn code(&mut self, coder: &mut Encoder, tokens: Range<usize>) -> Result<(), Error> {
        for index in tokens {
            let miss = self.misses.split_first().filter(|(miss, _)| miss.index == index);
            if self.chances.is_dense {
                self.chances.code_is_wrong(coder, self.situations[index], miss.is_some());
            }
            let Some((miss, later)) = miss else { continue };
            self.chances.code_amendment(coder, miss.prediction, miss.amendment)?;
            self.misses = later;
            if !self.chances.is_dense {
                self.chances.code_gap(coder, later.first().map(|next| next.index - index - 1));
            }
        }
        Ok(())
    }
}
