//! A block's record in the recipe: finding it, and following it.

use refrain_format::codec::sort_rotations;

use super::bits::Bits;
use super::block::{self, Block, Symbols};
use super::corrections::Predictions;
use super::{ranks, runs};
use crate::arena::{Reader, Span, Writer};
use crate::error::{Error, Result, ensure};
use crate::job::Job;

/// A selector takes at most 5 bits of corrections, or a little more where the chances are wrong.
const CORRECTION_BYTES: u64 = 1 << 16;

pub struct Record {
    pub plain_bytes: u64,
    has_long_runs: bool,
    pub corrections: Vec<u8>,
}

/// What a block's text comes to before any choice is made.
struct Sorted {
    symbols: Symbols,
    first_row: usize,
    equal_rows: usize,
}

impl Sorted {
    fn of(plain: &Span, has_long_runs: bool, capacity: usize) -> Result<Self> {
        let highest_count = if has_long_runs { u8::MAX } else { runs::USUAL_COUNT };
        let short = runs::shorten(plain, highest_count, capacity)?;
        let rotations = sort_rotations(&short).map_err(|_| Error::OutOfMemory)?;
        let symbols = ranks::symbols(&rotations.column, runs::crc(plain)?);
        Ok(Self { symbols, first_row: rotations.first_row, equal_rows: rotations.equal_rows })
    }

    fn bits(&self, predictions: &mut Predictions, corrections: &[u8]) -> Result<Bits> {
        let (tie, coding) = predictions.read(corrections)?;
        ensure(tie < self.equal_rows, "a block starts at the wrong row")?;
        Ok(block::write(&self.symbols, self.first_row + tie, &coding))
    }
}

impl Record {
    /// Gives it with the block's text, having proved that the two give the `original` bits.
    pub fn of(job: &Job, block: Block, capacity: usize, original: &Bits) -> Result<(Self, Span)> {
        let short = ranks::unsort(&block, capacity)?;
        let (mut plain_bytes, mut has_long_runs) = (0, false);
        for (stretch, count) in runs::stretches(&short) {
            plain_bytes += stretch.len() as u64 + u64::from(count);
            has_long_runs |= count > runs::USUAL_COUNT;
        }
        job.count_inflated(plain_bytes)?;
        let mut plain = Writer::new(job.arena);
        runs::lengthen(&short, &mut plain)?;
        drop(short);
        let plain = plain.take()?;

        let sorted = Sorted::of(&plain, has_long_runs, capacity)?;
        ensure(sorted.symbols.crc == block.symbols.crc, "a block does not match its checksum")?;
        let is_regular = sorted.symbols.used == block.symbols.used
            && sorted.symbols.symbols == block.symbols.symbols;
        let tie = block
            .row
            .checked_sub(sorted.first_row)
            .filter(|_| is_regular)
            .ok_or(Error::Mismatch)?;
        let mut predictions = Predictions::new(&sorted.symbols);
        let corrections = predictions.write(tie, &block.coding)?;
        let is_proved = corrections.len() as u64 <= CORRECTION_BYTES
            && sorted.bits(&mut predictions, &corrections).is_ok_and(|bits| bits == *original);
        is_proved
            .then_some((Self { plain_bytes, has_long_runs, corrections }, plain))
            .ok_or(Error::Mismatch)
    }

    pub fn follow(&self, plain: &Span, capacity: usize) -> Result<Bits> {
        let sorted = Sorted::of(plain, self.has_long_runs, capacity)?;
        sorted.bits(&mut Predictions::new(&sorted.symbols), &self.corrections)
    }

    pub fn write(&self, out: &mut Writer) -> Result<()> {
        out.varint(2 * self.plain_bytes + u64::from(self.has_long_runs))?;
        out.varint(self.corrections.len() as u64)?;
        out.write(&self.corrections)
    }

    /// There is none at the end of a stream.
    pub fn read(input: &mut Reader) -> Result<Option<Self>> {
        let head @ 1.. = input.varint()? else { return Ok(None) };
        ensure(head > 1, "a block is empty")?;
        let length = input.count("bytes of corrections", CORRECTION_BYTES)?;
        let corrections = input.take(length)?.into();
        Ok(Some(Self { plain_bytes: head / 2, has_long_runs: head % 2 == 1, corrections }))
    }
}
