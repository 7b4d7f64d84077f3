//! The record of one piece of a stream, in a recipe.

use refrain_deflate::{CORRECTION_BYTES, Described, PIECE_BYTES, Piece};

use crate::bytes::{Reader, Span, Writer};
use crate::error::{Error, Result};

const IS_FOLLOWED: u8 = 1;
const HAS_CORRECTIONS: u8 = 2;
const MODEL_SHIFT: u32 = 2;

pub fn write(out: &mut Writer, piece: &Piece, described: &Described) -> Result<()> {
    let Described { model, corrections, .. } = described;
    let flag = |is_set, flag| if is_set { flag } else { 0 };
    let flags =
        flag(!piece.is_last(), IS_FOLLOWED) | flag(!corrections.is_empty(), HAS_CORRECTIONS);
    out.byte(model << MODEL_SHIFT | flags)?;
    if !piece.is_last() {
        out.varint(piece.plain().len() as u64)?;
    }
    if !corrections.is_empty() {
        out.varint(corrections.len() as u64)?;
        out.write(corrections)?;
    }
    Ok(())
}

pub struct Record {
    pub model: u8,
    pub plain_bytes: usize,
    pub corrections: Span,
    pub is_last: bool,
}

/// `left` is what the pieces before it have left of the stream's plain text.
pub fn read(recipes: &mut Reader, left: u64) -> Result<Record> {
    let head = recipes.byte()?;
    let is_last = head & IS_FOLLOWED == 0;
    let plain_bytes = if is_last { left } else { recipes.varint()? };
    if plain_bytes > left.min(PIECE_BYTES as u64) {
        return Err(Error::Malformed("a piece of a deflate stream is too long"));
    }
    let correction_bytes = match head & HAS_CORRECTIONS {
        0 => 0,
        _ => recipes.count("bytes of corrections", CORRECTION_BYTES as u64)?,
    };
    let corrections = recipes.span(correction_bytes as u64)?;
    let model = head >> MODEL_SHIFT;
    Ok(Record { model, plain_bytes: plain_bytes as usize, corrections, is_last })
}

/// All the records of a stream with `left` bytes of plain text.
pub fn read_stream(recipes: &mut Reader, mut left: u64) -> Result<Span> {
    let start = recipes.position();
    while let Record { is_last: false, plain_bytes, .. } = read(recipes, left)? {
        left -= plain_bytes as u64;
    }
    Ok(recipes.since(start))
}
