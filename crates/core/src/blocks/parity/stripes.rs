//! The code works on each column of bytes across the shards by itself, so it is run on one *stripe*
//! of columns at a time, and memory does not grow with the archive.
//!
//! A stripe has only a few kilobytes of each shard, and on a disk each would cost a seek. So the
//! archive is read and written a *band* of many stripes at a time, by way of scratch space.

use std::ops::Range;

use refrain_format::parity::{Map, SHARD_ALIGNMENT};

use super::transpose::{TILE_BYTES, Transpose};
use crate::storage::Resources;
use crate::{Error, Result};

/// The bytes of one stripe across all the shards. Decoding takes up to twice this.
const STRIPE_BYTES: u64 = 16 << 20;
/// The most of one shard in a band. The scratch space is this for each shard.
const BAND_WIDTH: u64 = 512 << 10;

/// Computes some shards (the targets) from others (the sources), for both encoding and repair.
pub trait Recoder {
    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> Result<()>;

    /// Appends `width` bytes of each target to `made`, given `width` bytes of each source in
    /// `known`.
    fn recode(&mut self, known: &[u8], width: usize, made: &mut Vec<u8>) -> Result<()>;

    /// Takes the next bytes of the target whose index among the targets is `number`.
    fn write(&mut self, number: usize, offset: u64, bytes: &[u8]) -> Result<()>;
}

pub struct Stripes<'a> {
    pub map: &'a Map,
    /// The numbers of the shards to read and of those to compute. Neither list may be empty.
    pub sources: &'a [u64],
    pub targets: &'a [u64],
    pub resources: Resources,
}

impl Stripes<'_> {
    pub fn run(&self, recoder: &mut impl Recoder) -> Result<()> {
        let size = self.map.shard_bytes();
        let count = (size * self.map.shards()).div_ceil(STRIPE_BYTES);
        let width = size.div_ceil(count).next_multiple_of(SHARD_ALIGNMENT);
        let mut band_width = BAND_WIDTH.next_multiple_of(width);
        let mut start = 0;
        while start < size {
            let band = start..size.min(start + band_width);
            match self.recode(&band, width as usize, recoder) {
                // Fall back to one stripe at a time, which is slow but needs no scratch space.
                Err(Error::Scratch(_)) if band_width > width => band_width = width,
                made => {
                    self.write(&band, width as usize, made?, recoder)?;
                    start = band.end;
                }
            }
        }
        Ok(())
    }

    fn recode(
        &self,
        band: &Range<u64>,
        width: usize,
        recoder: &mut impl Recoder,
    ) -> Result<Transpose> {
        let stripes = ((band.end - band.start) as usize).div_ceil(width);
        let mut known = Transpose::new(self.sources.len(), stripes, width, self.resources);
        let mut bytes = vec![0; stripes * width];
        for &shard in self.sources {
            let (offset, length) = self.stored_part(shard, band);
            recoder.read(offset, &mut bytes[..length])?;
            bytes[length..].fill(0);
            known.add_row(&bytes)?;
        }
        let mut made = Transpose::new(stripes, self.targets.len(), width, self.resources);
        let mut row = Vec::new();
        for stripe in 0..stripes {
            known.read_columns(stripe..stripe + 1, &mut bytes)?;
            row.clear();
            recoder.recode(&bytes, width, &mut row)?;
            made.add_row(&row)?;
        }
        Ok(made)
    }

    fn write(
        &self,
        band: &Range<u64>,
        width: usize,
        mut made: Transpose,
        recoder: &mut impl Recoder,
    ) -> Result<()> {
        let height = ((band.end - band.start) as usize).next_multiple_of(width);
        let together = TILE_BYTES.div_ceil(height);
        let mut bytes = Vec::new();
        for first in (0..self.targets.len()).step_by(together) {
            made.read_columns(first..self.targets.len().min(first + together), &mut bytes)?;
            for (number, bytes) in (first..).zip(bytes.chunks(height)) {
                let (offset, length) = self.stored_part(self.targets[number], band);
                recoder.write(number, offset, &bytes[..length])?;
            }
        }
        Ok(())
    }

    /// The offset and length of `columns` of a shard. The last data shard may have fewer, or none.
    fn stored_part(&self, shard: u64, columns: &Range<u64>) -> (u64, usize) {
        let whole = self.map.shard_range(shard);
        let [start, end] = [columns.start, columns.end].map(|at| whole.end.min(whole.start + at));
        (start, (end - start) as usize)
    }
}
