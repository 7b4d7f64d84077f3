//! Writes the bits of a piece, block by block.

use super::bits::{BitWriter, Padding};
use super::block::{Counts, Form, STORED_BYTES};
use super::codes::codes;
use super::header::Lengths;
use super::piece::Edges;
use super::token::{DISTANCE_SYMBOLS, END_SYMBOL, LITERAL_SYMBOLS, Token};
use crate::error::Error;
use crate::limits::INPUT_BYTES;

/// The bits that say whether a block is the stream's last, and which kind it is.
const KIND_BITS: u32 = 3;

/// What a block holds.
pub struct Contents<'a> {
    pub tokens: &'a [Token],
    pub counts: &'a Counts,
    pub plain: &'a [u8],
    /// No block of the piece follows it.
    pub ends_piece: bool,
}

pub struct PieceWriter<'a> {
    writer: BitWriter<'a>,
    /// The length that the output must not pass.
    limit: usize,
    edges: Edges,
    is_last_piece: bool,
}

impl<'a> PieceWriter<'a> {
    pub fn new(edges: Edges, is_last_piece: bool, out: &'a mut Vec<u8>) -> Self {
        let limit = out.len() + INPUT_BYTES;
        let mut writer = BitWriter::new(out);
        writer.put(edges.carried.into(), edges.carried_count);
        Self { writer, limit, edges, is_last_piece }
    }

    /// The usual padding of the next block, if that is a stored one.
    pub fn stored_padding(&self) -> Padding {
        self.writer.padding_after(KIND_BITS)
    }

    /// The usual padding of the stream, if it ends here.
    pub fn final_padding(&self) -> Padding {
        self.writer.padding_after(0)
    }

    pub fn write_block(&mut self, block: &Contents, form: &Form) -> Result<(), Error> {
        let is_resumed = std::mem::take(&mut self.edges.is_resumed);
        let is_finished = !(block.ends_piece && self.edges.is_unfinished);
        let writer = &mut self.writer;
        if !is_resumed {
            let is_final =
                block.ends_piece && (self.is_last_piece || self.edges.unfinished_is_final);
            writer.put(u64::from(is_final) | (form.kind() as u64) << 1, KIND_BITS);
        }
        match form {
            Form::Stored { padding } => {
                if is_resumed || !is_finished || block.plain.len() > STORED_BYTES {
                    return Err(Error::BadCorrections("a stored block that is cut or too long"));
                }
                writer.put(padding.bits.into(), padding.count);
                let length = block.plain.len() as u64;
                writer.put(length | (length ^ 0xffff) << 16, 32);
                writer.put_bytes(block.plain);
            }
            Form::Fixed => {
                write_tokens(writer, block.tokens, block.counts, &Lengths::FIXED, is_finished)?;
            }
            Form::Dynamic(header) => {
                if !is_resumed {
                    header.write(writer)?;
                }
                write_tokens(writer, block.tokens, block.counts, &header.lengths, is_finished)?;
            }
        }
        self.check_size()
    }

    /// Writes the bits after the stream's last block.
    pub fn end_stream(&mut self, padding: Padding) -> Result<(), Error> {
        self.writer.put(padding.bits.into(), padding.count);
        self.check_size()
    }

    fn check_size(&self) -> Result<(), Error> {
        if self.writer.bytes() > self.limit {
            return Err(Error::BadCorrections("a piece of too many bytes"));
        }
        Ok(())
    }
}

/// Writes `tokens`, which have these `counts`, and the end symbol if the block `is_finished`.
fn write_tokens(
    writer: &mut BitWriter,
    tokens: &[Token],
    counts: &Counts,
    lengths: &Lengths,
    is_finished: bool,
) -> Result<(), Error> {
    let (Some(literal_codes), Some(distance_codes), true) = (
        codes::<{ LITERAL_SYMBOLS + 2 }>(&lengths.literals),
        codes::<{ DISTANCE_SYMBOLS + 1 }>(&lengths.distances),
        counts.all_have_codes(lengths),
    ) else {
        return Err(Error::BadCorrections("a table that cannot code its block"));
    };
    let field = |token: &Token| {
        let [first, second] = token.spell();
        let (first, first_bits) =
            literal_codes[usize::from(first.symbol)].followed_by(first.extra, first.extra_bits);
        let (second, second_bits) =
            distance_codes[usize::from(second.symbol)].followed_by(second.extra, second.extra_bits);
        (first | second << first_bits, first_bits + second_bits)
    };
    writer.put_all(tokens.iter().map(field), counts.bits(lengths));
    if is_finished {
        let (code, bits) = literal_codes[END_SYMBOL].followed_by(0, 0);
        writer.put(code, bits);
    }
    Ok(())
}
