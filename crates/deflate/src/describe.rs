//! Turns a model's trace of a piece into corrections.

use std::ops::Range;

use crate::corrections::blocks::{BlockChances, code_edges};
use crate::corrections::ending::{Ending, Endings};
use crate::corrections::range::RangeEncoder;
use crate::corrections::tokens::MissChances;
use crate::error::Error;
use crate::follow::{Miss, Trace};
use crate::matcher::model::Model;
use crate::matcher::prediction::Prediction;
use crate::stream::block::Counts;
use crate::stream::piece::Piece;

/// With a miss in this many tokens or fewer, a bit for each token is shorter than counting the
/// gaps, since it can depend on the situation. With rarer misses, learning the chances costs more.
const DENSE_FROM: usize = 256;

/// Encodes where `piece` differs from what `model` predicted in `trace`.
pub fn corrections(piece: &Piece, model: &Model, trace: &Trace) -> Result<Vec<u8>, Error> {
    let mut coder = RangeEncoder::default();
    code_edges(&mut coder, piece.edges, piece.is_last);
    let mut blocks = BlockChances::default();
    let mut miss_encoder = MissEncoder::start(&mut coder, trace);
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
        if let Some(miss_encoder) = &mut miss_encoder {
            miss_encoder.code(&mut coder, tokens_start..tokens_end)?;
        }
        if ends_text {
            blocks.code_is_followed(&mut coder, index + 1 < piece.blocks.len());
        }
        let plain_bytes = block.text_end - text_start;
        blocks.code_form(&mut coder, &Counts::of(tokens), plain_bytes, model.ties, &block.form)?;
        tokens_start = tokens_end;
        text_start = block.text_end;
    }
    if piece.is_last {
        blocks.code_padding(&mut coder, piece.padding);
    }
    Ok(coder.finish())
}

/// Codes a trace's misses, block by block.
struct MissEncoder<'a> {
    chances: Box<MissChances>,
    predictions: &'a [Prediction],
    /// The misses that are still to be coded.
    misses: &'a [Miss],
}

impl<'a> MissEncoder<'a> {
    fn start(coder: &mut RangeEncoder, trace: &'a Trace) -> Option<Self> {
        let misses = trace.misses.as_slice();
        let is_dense = misses.len() * DENSE_FROM >= trace.tokens.len() + 8 * DENSE_FROM;
        let mut chances = MissChances::start(coder, !misses.is_empty(), is_dense)?;
        if !is_dense {
            chances.code_gap(coder, misses.first().map(|miss| miss.index));
        }
        Some(Self { chances, predictions: &trace.predictions, misses })
    }

    fn code(&mut self, coder: &mut RangeEncoder, tokens: Range<usize>) -> Result<(), Error> {
        for index in tokens {
            let miss = self.misses.split_first().filter(|(miss, _)| miss.index == index);
            if self.chances.is_dense {
                self.chances.code_is_wrong(
                    coder,
                    self.predictions[index].situation(),
                    miss.is_some(),
                );
            }
            let Some((miss, later)) = miss else { continue };
            self.chances.code_amendment(coder, self.predictions[index], miss.amendment)?;
            self.misses = later;
            if !self.chances.is_dense {
                self.chances.code_gap(coder, later.first().map(|next| next.index - index - 1));
            }
        }
        Ok(())
    }
}
