//! The record of one piece of a stream, in a recipe.

use std::ops::Range;

use refrain_deflate::{CORRECTION_BYTES, Described, PIECE_BYTES, Piece, is_chained};

use crate::arena::{Reader, Span, Writer};
use crate::error::{Result, at_most, ensure};
use crate::limits::pieces;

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
    /// Where it lies in its stream's plain text.
    pub plain: Range<u64>,
    pub corrections: Span,
    pub is_first: bool,
    pub is_last: bool,
}

/// Reads the records of one stream.
pub struct Records {
    plain_bytes: u64,
    start: u64,
    count: u64,
}

impl Records {
    pub fn new(plain_bytes: u64) -> Self {
        Self { plain_bytes, start: 0, count: 0 }
    }

    pub fn next(&mut self, records: &mut Reader) -> Result<Record> {
        self.count += 1;
        at_most("pieces in a stream", self.count, pieces(self.plain_bytes))?;
        let left = self.plain_bytes - self.start;
        let head = records.byte()?;
        let is_last = head & IS_FOLLOWED == 0;
        let length = if is_last { left } else { records.varint()? };
        ensure(length <= left.min(PIECE_BYTES as u64), "a piece of a deflate stream is too long")?;
        let correction_bytes = match head & HAS_CORRECTIONS {
            0 => 0,
            _ => records.count("bytes of corrections", CORRECTION_BYTES as u64)?,
        };
        self.start += length;
        Ok(Record {
            model: head >> MODEL_SHIFT,
            plain: self.start - length..self.start,
            corrections: records.span(correction_bytes as u64)?,
            is_first: self.count == 1,
            is_last,
        })
    }
}

/// Whether the first of `records` has a model by which each piece needs the one before.
pub fn starts_chained(mut records: Reader) -> Result<bool> {
    Ok(is_chained(records.byte()? >> MODEL_SHIFT))
}

/// Passes over the records of one stream, whatever its length, and gives `each` their bytes.
pub fn pass_stream(records: &mut Reader, mut each: impl FnMut(&[u8])) -> Result<()> {
    loop {
        let start = records.position();
        let (head, _) = pass_record(records)?;
        match records.position() - start {
            1 => each(&[head]),
            _ => each(&records.since(start).read(0..u64::MAX)?),
        }
        if head & IS_FOLLOWED == 0 {
            return Ok(());
        }
    }
}

/// Gives its head, and the length of its corrections.
fn pass_record(records: &mut Reader) -> Result<(u8, u64)> {
    let head = records.byte()?;
    if head & IS_FOLLOWED != 0 {
        records.varint()?;
    }
    if head & HAS_CORRECTIONS == 0 {
        return Ok((head, 0));
    }
    let length = records.count("bytes of corrections", CORRECTION_BYTES as u64)? as u64;
    records.seek(records.position() + length).map(|()| (head, length))
}

/// The bytes of all the corrections in `records`, of any number of streams.
pub fn correction_bytes(mut records: Reader) -> Result<u64> {
    let mut total = 0;
    while records.left() > 0 {
        total += pass_record(&mut records)?.1;
    }
    Ok(total)
}

/// All the records of a stream with this much plain text.
pub fn read_stream(records: &mut Reader, plain_bytes: u64) -> Result<Span> {
    let start = records.position();
    let mut stream = Records::new(plain_bytes);
    while !stream.next(records)?.is_last {}
    Ok(records.since(start))
}
