//! Cuts a stream into pieces.
//!
//! The best cut is at the end of a block whose last token is a match. No lazy encoder holds a
//! deferred match there, and none of its searches was decided by the text after the cut. Better
//! still is a place where a parallel encoder has started afresh.

use super::bits::{BitReader, Padding, low_bits};
use super::block::Form;
use super::codes::HuffmanDecoder;
use super::header::{Header, Lengths};
use super::inflate::{Inflated, Inflater, SPARE_BYTES};
use super::piece::{Block, Edges, Piece, last_window};
use super::token::Token;
use crate::error::Error;
use crate::limits::{CHUNK, INPUT_BYTES, PIECE_BLOCKS, PIECE_BYTES, WINDOW};

/// From here on, a piece ends at the first good cut. Shorter pieces share out better among threads,
/// but each one indexes its window again and costs a few bytes.
const WANTED_BYTES: usize = 448 << 10;
/// From here on, any block's end will do: waiting longer risks a cut inside a block, which costs a
/// block header in the corrections. It leaves room for a stored block, which cannot be cut.
const ENOUGH_BYTES: usize = 768 << 10;
/// pigz and pgzip start afresh at multiples of this, and on a whole byte.
const RESTART_BYTES: usize = 128 << 10;
/// pgzip's usual distance between those. A piece that may be from there waits for it.
const FAR_RESTART_BYTES: usize = 1 << 20;
/// Room for the token that passes the limit on input.
const TOKEN_BYTES: usize = 8;

/// Inflates raw deflate streams, one piece at a time.
#[derive(Default)]
pub struct Splitter {
    inflated: Inflated,
    /// Allocated on first use, like the text's buffer.
    decoders: Option<Box<BlockDecoders>>,
    carry: Carry,
}

#[derive(Default)]
struct BlockDecoders {
    fixed: Inflater,
    has_fixed: bool,
    dynamic: Inflater,
    runs: HuffmanDecoder,
}

/// What one piece leaves for the next. Its window is at the start of the text's buffer.
#[derive(Default)]
struct Carry {
    window: usize,
    /// The length of the stream's text so far, modulo [`RESTART_BYTES`].
    phase: usize,
    carried_count: u32,
    tokens_before: Vec<Token>,
    unfinished: Option<OpenBlock>,
}

/// A block whose header has been read.
struct OpenBlock {
    form: Form,
    is_final: bool,
}

impl Splitter {
    /// Gives the next piece, and how many whole bytes of `input` it took. For a last piece, that
    /// includes the stream's last byte.
    ///
    /// `input` starts where the last call's count left off, and holds [`INPUT_BYTES`] or all that
    /// is left; other data may follow the stream. After a last piece or an error, the next call
    /// starts a new stream.
    pub fn next_piece(&mut self, input: &[u8]) -> Result<(Piece, usize), Error> {
        let input = &input[..input.len().min(INPUT_BYTES)];
        let Carry { window, phase, carried_count, tokens_before, unfinished } =
            std::mem::take(&mut self.carry);
        if self.inflated.buffer.is_empty() {
            self.inflated.buffer = vec![0; WINDOW + PIECE_BYTES + SPARE_BYTES];
        }
        self.inflated.end = window;
        self.inflated.tokens.clear();

        let mut reader = BitReader::new(input, 0);
        let mut edges =
            Edges { carried_count, is_resumed: unfinished.is_some(), ..Edges::default() };
        edges.carried = low_bits(reader.peek(), carried_count) as u8;
        reader.position = carried_count as usize;
        let mut blocks = Vec::new();
        let outcome = self.read_blocks(&mut reader, window, phase, unfinished, &mut blocks);
        if reader.is_past_end() {
            return Err(Error::CutOff);
        }
        let (is_last, unfinished) = outcome?;
        edges.is_unfinished = unfinished.is_some();
        edges.unfinished_is_final = unfinished.as_ref().is_some_and(|block| block.is_final);
        let padding = if is_last { reader.take_padding() } else { Padding::default() };

        let taken = reader.position / 8;
        let Inflated { buffer, end, tokens } = &mut self.inflated;
        let piece = Piece {
            text: buffer[..*end].to_vec(),
            window,
            tokens: tokens.clone(),
            tokens_before,
            blocks,
            edges,
            padding,
            is_last,
            deflated: input[..taken].to_vec(),
        };
        if !is_last {
            let (phase, window) = ((phase + *end - window) % RESTART_BYTES, WINDOW.min(*end));
            buffer.copy_within(*end - window..*end, 0);
            let carried_count = (reader.position % 8) as u32;
            let tokens_before = last_window(tokens).to_vec();
            self.carry = Carry { window, phase, carried_count, tokens_before, unfinished };
        }
        Ok((piece, taken))
    }

    /// Reads up to a cut. Gives whether the stream has ended, and the block that the cut is in.
    fn read_blocks(
        &mut self,
        reader: &mut BitReader,
        window: usize,
        phase: usize,
        mut resumed: Option<OpenBlock>,
        blocks: &mut Vec<Block>,
    ) -> Result<(bool, Option<OpenBlock>), Error> {
        let decoders = self.decoders.get_or_insert_default();
        let inflated = &mut self.inflated;
        let last_bit = reader.end().min(8 * (INPUT_BYTES - TOKEN_BYTES));
        let text_limit = window + PIECE_BYTES;
        loop {
            let block = match resumed.take() {
                Some(block) => block,
                None => decoders.open(reader)?,
            };
            let is_finished = match block.form {
                Form::Stored { .. } => read_stored(reader, inflated).map(|()| true),
                Form::Fixed => decoders.fixed.inflate(reader, last_bit, inflated, text_limit),
                Form::Dynamic(_) => {
                    decoders.dynamic.inflate(reader, last_bit, inflated, text_limit)
                }
            }?;
            let ended =
                |form| Block { form, tokens_end: inflated.tokens.len(), text_end: inflated.end };
            if !is_finished {
                blocks.push(ended(block.form.clone()));
                return Ok((false, Some(block)));
            }
            blocks.push(ended(block.form));

            let (plain, input) = (inflated.end - window, reader.position / 8);
            let is_good_cut = inflated.tokens.last().is_some_and(|token| !token.is_literal());
            let is_due = if plain > 0 && (phase + plain).is_multiple_of(RESTART_BYTES) {
                // Otherwise empty blocks follow, which fill the byte.
                reader.position.is_multiple_of(8)
            } else if plain.is_multiple_of(CHUNK) {
                plain > FAR_RESTART_BYTES
            } else {
                plain.max(input) >= if is_good_cut { WANTED_BYTES } else { ENOUGH_BYTES }
            };
            if block.is_final || is_due || input >= ENOUGH_BYTES || blocks.len() == PIECE_BLOCKS {
                return Ok((block.is_final, None));
            }
        }
    }
}

impl BlockDecoders {
    /// Reads a block's header, and readies its decoders.
    fn open(&mut self, reader: &mut BitReader) -> Result<OpenBlock, Error> {
        let is_final = reader.take(1) == 1;
        let form = match reader.take(2) {
            0 => Form::Stored { padding: reader.take_padding() },
            1 => {
                if !self.has_fixed {
                    self.fixed.set(&Lengths::FIXED)?;
                    self.has_fixed = true;
                }
                Form::Fixed
            }
            2 => {
                let header = Header::read(reader, &mut self.runs)?;
                self.dynamic.set(&header.lengths)?;
                Form::Dynamic(Box::new(header))
            }
            _ => return Err(Error::Malformed("a block of an unknown kind")),
        };
        Ok(OpenBlock { form, is_final })
    }
}

fn read_stored(reader: &mut BitReader, inflated: &mut Inflated) -> Result<(), Error> {
    let length = reader.take(16);
    if reader.take(16) != length ^ 0xffff {
        return Err(Error::Malformed("a stored block whose two lengths disagree"));
    }
    let bytes = reader.take_bytes(length).ok_or(Error::CutOff)?;
    inflated.buffer[inflated.end..][..length].copy_from_slice(bytes);
    inflated.end += length;
    inflated.tokens.extend(bytes.iter().copied().map(Token::literal));
    Ok(())
}
