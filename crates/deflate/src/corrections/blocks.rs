//! Codes all that surrounds a piece's tokens, and writes the piece's bits as it goes.

use super::range::{Chance, Coder};
use super::tables::Tables;
use crate::error::Error;
use crate::limits::INPUT_BYTES;
use crate::stream::bits::BitWriter;
use crate::stream::block::{Counts, Form, Kind, STORED_BYTES, write_tokens};
use crate::stream::header::Lengths;
use crate::stream::huffman::Ties;
use crate::stream::piece::Edges;
use crate::stream::token::Token;

pub struct Blocks<'a> {
    writer: BitWriter<'a>,
    /// The length that the output must not pass.
    limit: usize,
    edges: Edges,
    ties: Ties,
    is_last_piece: bool,
    is_first_block: bool,
    is_followed: Chance,
    /// By the usual kind.
    is_unusual_kind: [Chance; 3],
    is_kind_before: [Chance; 3],
    is_unusual_header: Chance,
    is_padded: Chance,
    /// Made when first needed, which for most streams is never.
    tables: Option<Box<Tables>>,
}

/// A block whose tokens are known.
pub struct Contents<'a> {
    pub tokens: &'a [Token],
    pub plain: &'a [u8],
    /// No block of the piece follows it.
    pub ends_piece: bool,
}

impl<'a> Blocks<'a> {
    /// Codes how the piece joins its neighbours.
    pub fn start(
        coder: &mut impl Coder,
        actual: Edges,
        is_last_piece: bool,
        ties: Ties,
        out: &'a mut Vec<u8>,
    ) -> Self {
        let carried_count = coder.flags(3, actual.carried_count as usize) as u32;
        let carried = coder.flags(carried_count, actual.carried.into()) as u8;
        let is_resumed = coder.flag(actual.is_resumed);
        let is_unfinished = !is_last_piece && coder.flag(actual.is_unfinished);
        let unfinished_is_final = is_unfinished && coder.flag(actual.unfinished_is_final);
        let limit = out.len() + INPUT_BYTES;
        let mut writer = BitWriter::new(out);
        writer.put(carried.into(), carried_count);
        Self {
            writer,
            limit,
            edges: Edges { carried_count, carried, is_resumed, is_unfinished, unfinished_is_final },
            is_last_piece,
            ties,
            is_first_block: true,
            is_followed: Chance::default(),
            is_unusual_kind: Default::default(),
            is_kind_before: Default::default(),
            is_unusual_header: Chance::default(),
            is_padded: Chance::default(),
            tables: None,
        }
    }

    /// Codes whether an empty block follows one that reaches the end of the text.
    pub fn code_is_followed(&mut self, coder: &mut impl Coder, actual: bool) -> bool {
        coder.bit(&mut self.is_followed, actual)
    }

    /// Codes a block's form, and writes the block.
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        block: &Contents,
        actual: &Form,
    ) -> Result<Kind, Error> {
        let is_resumed = std::mem::take(&mut self.is_first_block) && self.edges.is_resumed;
        let is_finished = !(block.ends_piece && self.edges.is_unfinished);
        let counts = Counts::of(block.tokens);
        let mut header = counts.usual_header(self.ties);
        let kind =
            self.code_kind(coder, counts.usual_kind(&header, block.plain.len()), actual.kind());
        if !is_resumed {
            let is_final =
                block.ends_piece && (self.is_last_piece || self.edges.unfinished_is_final);
            self.writer.put(u64::from(is_final) | (kind as u64) << 1, 3);
        }
        match kind {
            Kind::Stored => {
                if is_resumed || !is_finished || block.plain.len() > STORED_BYTES {
                    return Err(Error::BadCorrections("a stored block that is cut or too long"));
                }
                self.code_padding(
                    coder,
                    if let Form::Stored { padding } = actual { *padding } else { 0 },
                );
                let length = block.plain.len() as u64;
                self.writer.put(length | (length ^ 0xffff) << 16, 32);
                self.writer.put_bytes(block.plain);
            }
            Kind::Fixed => {
                write_tokens(
                    &mut self.writer,
                    block.tokens,
                    &counts,
                    &Lengths::FIXED,
                    is_finished,
                )?;
            }
            Kind::Dynamic => {
                let actual = if let Form::Dynamic(actual) = actual { actual } else { &header };
                if coder.bit(&mut self.is_unusual_header, *actual != header) {
                    let tables = self.tables.get_or_insert_default();
                    header = tables.code(coder, header.lengths.clone(), self.ties, actual)?;
                }
                if !is_resumed {
                    header.write(&mut self.writer)?;
                }
                write_tokens(
                    &mut self.writer,
                    block.tokens,
                    &counts,
                    &header.lengths,
                    is_finished,
                )?;
            }
        }
        self.check_size()?;
        Ok(kind)
    }

    /// Codes the bits after the stream's last block, if this piece has it.
    pub fn finish(mut self, coder: &mut impl Coder, padding: u8) -> Result<(), Error> {
        if self.is_last_piece {
            self.code_padding(coder, padding);
        }
        self.check_size()
    }

    fn code_kind(&mut self, coder: &mut impl Coder, usual: Kind, actual: Kind) -> Kind {
        if !coder.bit(&mut self.is_unusual_kind[usual as usize], actual != usual) {
            return usual;
        }
        let [after, before] = match usual {
            Kind::Stored => [Kind::Fixed, Kind::Dynamic],
            Kind::Fixed => [Kind::Dynamic, Kind::Stored],
            Kind::Dynamic => [Kind::Stored, Kind::Fixed],
        };
        if coder.bit(&mut self.is_kind_before[usual as usize], actual == before) {
            before
        } else {
            after
        }
    }

    fn code_padding(&mut self, coder: &mut impl Coder, actual: u8) {
        let count = self.writer.padding_bits();
        let is_padded = coder.bit(&mut self.is_padded, actual != 0);
        let padding = if is_padded { coder.flags(count, actual.into()) } else { 0 };
        self.writer.put(padding as u64, count);
    }

    fn check_size(&self) -> Result<(), Error> {
        if self.writer.bytes() > self.limit {
            return Err(Error::BadCorrections("a piece of too many bytes"));
        }
        Ok(())
    }
}
