//! Codes all that surrounds a piece's tokens: its edges, and each block's kind, header and padding.

use super::headers::HeaderChances;
use super::range::{Chance, Coder};
use crate::error::Error;
use crate::stream::bits::Padding;
use crate::stream::block::{BlockKind, Counts, Form};
use crate::stream::huffman::Ties;
use crate::stream::piece::Edges;

/// Codes how the piece joins its neighbours.
pub fn code_edges(coder: &mut impl Coder, actual: Edges, is_last_piece: bool) -> Edges {
    let carried_count = coder.flags(3, actual.carried_count as usize) as u32;
    let carried = coder.flags(carried_count, actual.carried.into()) as u8;
    let is_resumed = coder.flag(actual.is_resumed);
    let is_unfinished = !is_last_piece && coder.flag(actual.is_unfinished);
    let unfinished_is_final = is_unfinished && coder.flag(actual.unfinished_is_final);
    Edges { carried_count, carried, is_resumed, is_unfinished, unfinished_is_final }
}

/// The chances for the fields of a piece's blocks.
#[derive(Default)]
pub struct BlockChances {
    is_followed: Chance,
    /// Indexed by the usual kind.
    is_unusual_kind: [Chance; 3],
    is_kind_before: [Chance; 3],
    is_unusual_header: Chance,
    is_padded: Chance,
    /// Made when first needed, which for most streams is never.
    headers: Option<Box<HeaderChances>>,
}

impl BlockChances {
    /// Codes whether an empty block follows one that reaches the end of the text.
    pub fn code_is_followed(&mut self, coder: &mut impl Coder, actual: bool) -> bool {
        coder.bit(&mut self.is_followed, actual)
    }

    /// Codes the form of a block with these `counts` and `plain_bytes`.
    ///
    /// A reader passes a stored form as `actual`, to say how many bits of padding one would have.
    pub fn code_form(
        &mut self,
        coder: &mut impl Coder,
        counts: &Counts,
        plain_bytes: usize,
        ties: Ties,
        actual: &Form,
    ) -> Result<Form, Error> {
        let (usual, header) = counts.usual_kind(ties, plain_bytes);
        Ok(match self.code_kind(coder, usual, actual.kind()) {
            BlockKind::Stored => {
                let actual = if let Form::Stored { padding } = actual {
                    *padding
                } else {
                    Padding::default()
                };
                Form::Stored { padding: self.code_padding(coder, actual) }
            }
            BlockKind::Fixed => Form::Fixed,
            BlockKind::Dynamic => {
                let mut header = header.unwrap_or_else(|| counts.usual_header(ties));
                let actual = if let Form::Dynamic(actual) = actual { actual } else { &header };
                if coder.bit(&mut self.is_unusual_header, *actual != header) {
                    let chances = self.headers.get_or_insert_default();
                    header = chances.code(coder, header.lengths.clone(), ties, actual)?;
                }
                Form::Dynamic(Box::new(header))
            }
        })
    }

    /// Codes the bits of some padding. Their count is not coded: both sides know it.
    pub fn code_padding(&mut self, coder: &mut impl Coder, actual: Padding) -> Padding {
        let is_padded = coder.bit(&mut self.is_padded, actual.bits != 0);
        let bits = if is_padded { coder.flags(actual.count, actual.bits.into()) } else { 0 };
        Padding { bits: bits as u8, ..actual }
    }

    fn code_kind(
        &mut self,
        coder: &mut impl Coder,
        usual: BlockKind,
        actual: BlockKind,
    ) -> BlockKind {
        if !coder.bit(&mut self.is_unusual_kind[usual as usize], actual != usual) {
            return usual;
        }
        let [after, before] = match usual {
            BlockKind::Stored => [BlockKind::Fixed, BlockKind::Dynamic],
            BlockKind::Fixed => [BlockKind::Dynamic, BlockKind::Stored],
            BlockKind::Dynamic => [BlockKind::Stored, BlockKind::Fixed],
        };
        if coder.bit(&mut self.is_kind_before[usual as usize], actual == before) {
            before
        } else {
            after
        }
    }
}
