//! Writes the bits of a piece, block by block.

use std::sync::LazyLock;

use super::bits::{BitWriter, Padding};
use super::block::{Counts, Form, STORED_BYTES};
use super::codes::for_each_code;
use super::header::Lengths;
use super::piece::Edges;
use super::token::{
    DISTANCE_SLOTS, END_SYMBOL, FIRST_LENGTH_SYMBOL, HEADS, LITERAL_SYMBOLS, Token, distance_base,
    distance_extra_bits, length_base, length_extra_bits, length_head,
};
use crate::error::Error;
use crate::limits::INPUT_BYTES;

/// The bits that say whether a block is the stream's last, and which kind it is.
const KIND_BITS: u32 = 3;

/// What a block holds.
pub struct BlockData<'a> {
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

    pub fn write_block(&mut self, block: &BlockData, form: &Form) -> Result<(), Error> {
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
                write_tokens(writer, block, &Lengths::FIXED, &FIXED_CODES, is_finished)?;
            }
            Form::Dynamic(header) => {
                if !is_resumed {
                    header.write(writer)?;
                }
                let codes = TokenCodes::new(&header.lengths);
                write_tokens(writer, block, &header.lengths, &codes, is_finished)?;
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

/// The bits that a block's codes give to each token.
struct TokenCodes {
    /// For each head, its code and extra bits, above a byte that says how many bits those are.
    heads: [u32; HEADS],
    distances: [DistanceCode; DISTANCE_SLOTS],
    end: (u64, u32),
}

/// The code and extra bits of a distance are `distance * factor + offset`, which needs no shift.
#[derive(Clone, Copy, Default)]
struct DistanceCode {
    offset: u32,
    factor: u16,
    bit_count: u16,
}

static FIXED_CODES: LazyLock<Option<TokenCodes>> =
    LazyLock::new(|| TokenCodes::new(&Lengths::FIXED));

impl TokenCodes {
    /// Gives nothing if the lengths ask for more codes than there are.
    #[inline]
    fn new(lengths: &Lengths) -> Option<Self> {
        let mut all = Self { heads: [0; _], distances: [DistanceCode::default(); _], end: (0, 0) };
        for_each_code(&lengths.literals, |symbol, code| match symbol {
            0..END_SYMBOL => all.heads[symbol] = u32::from(code.bits) << 8 | u32::from(code.length),
            END_SYMBOL => all.end = code.followed_by(0, 0),
            FIRST_LENGTH_SYMBOL..LITERAL_SYMBOLS => {
                let symbol = symbol - FIRST_LENGTH_SYMBOL;
                // The last symbol, which comes later, takes length 258 from the one before it.
                let extra_bits = length_extra_bits(symbol);
                let heads = &mut all.heads[length_head(length_base(symbol))..][..1 << extra_bits];
                for (extra, head) in (0..).zip(heads) {
                    let (bits, count) = code.followed_by(extra, extra_bits as u8);
                    *head = (bits as u32) << 8 | count;
                }
            }
            _ => {}
        })?;
        for_each_code(&lengths.distances, |symbol, code| {
            let base = (distance_base(symbol) as u32) << code.length;
            all.distances[symbol + 1] = DistanceCode {
                offset: u32::from(code.bits).wrapping_sub(base),
                factor: 1 << code.length,
                bit_count: u16::from(code.length) + distance_extra_bits(symbol) as u16,
            };
        })?;
        Some(all)
    }

    /// A token's bits, and how many they are.
    #[inline(always)]
    fn of(&self, token: Token) -> (u64, u32) {
        let head = self.heads[token.head()];
        let DistanceCode { offset, factor, bit_count } = self.distances[token.distance_slot()];
        let distance = (token.distance() as u32 * u32::from(factor)).wrapping_add(offset);
        let head_count = u32::from(head as u8);
        (
            u64::from(head >> 8) | u64::from(distance) << head_count,
            head_count + u32::from(bit_count),
        )
    }
}

/// Writes the block's tokens with the `codes` of `lengths`, and the end symbol if it `is_finished`.
fn write_tokens(
    writer: &mut BitWriter,
    block: &BlockData,
    lengths: &Lengths,
    codes: &Option<TokenCodes>,
    is_finished: bool,
) -> Result<(), Error> {
    let (Some(codes), true) = (codes, block.counts.all_have_codes(lengths)) else {
        return Err(Error::BadCorrections("a table that cannot code its block"));
    };
    writer.put_all(block.tokens.iter().map(|&token| codes.of(token)), block.counts.bits(lengths));
    if is_finished {
        writer.put(codes.end.0, codes.end.1);
    }
    Ok(())
}
