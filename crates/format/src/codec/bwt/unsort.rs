//! The inverse of the transform.
//!
//! Each row leads to that of the suffix one byte longer, and so a lane is rebuilt from its end.
//! Every step misses the cache. A thread takes turns among many lanes, so that their misses overlap.

use super::alphabet::ORDER;
use super::slice::{Cell, Counts, EARLIER_BITS};
use crate::codec::parallel;
use crate::error::{Result, ensure};

/// The lanes among which one thread takes turns.
const TOGETHER: usize = 32;
/// Bytes gathered for each lane before they are written. Lanes lie a power of two apart, and would
/// otherwise drive each other out of the cache.
const GATHERED: usize = 64;

pub struct Links<'a> {
    cells: &'a [Cell],
    /// For each slice, the row to which the first of each byte in it leads.
    firsts: Vec<Counts>,
    slice_log: u8,
    /// The row of the whole text, which the column leaves out.
    whole: u32,
}

impl<'a> Links<'a> {
    /// `counts` says, for each slice, how often each byte occurs in it.
    pub fn new(cells: &'a [Cell], mut counts: Vec<Counts>, slice_log: u8, whole: u32) -> Self {
        let mut row = 1;
        for byte in ORDER.map(usize::from) {
            for slice in &mut counts {
                row += std::mem::replace(&mut slice[byte], row);
            }
        }
        Self { cells, firsts: counts, slice_log, whole }
    }

    /// Where `row` is in the column.
    #[inline(always)]
    fn index(&self, row: u32) -> u32 {
        row - u32::from(row >= self.whole)
    }

    /// Gives the byte of `cell`, which is at `index`, and moves to the suffix that starts with it.
    #[inline(always)]
    fn step(&self, index: &mut u32, cell: Cell) -> u8 {
        let (byte, earlier) = (cell >> EARLIER_BITS, cell % (1 << EARLIER_BITS));
        let first = self.firsts[(*index >> self.slice_log) as usize][byte as usize];
        *index = self.index(first + earlier);
        byte as u8
    }

    /// Fills `out` with the first lanes, which start at `rows`.
    pub fn follow(&self, rows: &[u32], lane: usize, threads: usize, out: &mut [u8]) -> Result<()> {
        let groups = out.chunks_mut(TOGETHER * lane).zip((0..).step_by(TOGETHER));
        let arrivals = parallel::map(threads, groups, |(out, first)| {
            let mut lanes = Vec::from_iter(out.chunks_mut(lane));
            let start = |lane: usize| self.index(rows.get(first + lane).copied().unwrap_or(0));
            let mut reached = Vec::from_iter((1..=lanes.len()).map(start));
            self.follow_together(&mut lanes, &mut reached);
            reached.into_iter().eq((0..lanes.len()).map(start))
        });
        ensure(!arrivals.contains(&false), "a lane does not lead to its start")
    }

    /// Only the last of `lanes` may be shorter than the others.
    fn follow_together(&self, lanes: &mut [&mut [u8]], indices: &mut [u32]) {
        for (lane, index) in lanes.iter_mut().zip(&mut *indices) {
            for byte in lane.as_chunks_mut::<GATHERED>().1.iter_mut().rev() {
                *byte = self.step(index, self.cells[*index as usize]);
            }
        }
        let mut gathered = [[0; GATHERED]; TOGETHER];
        let mut cells = [0; TOGETHER];
        for round in (0..lanes[0].len() / GATHERED).rev() {
            let place = round * GATHERED..(round + 1) * GATHERED;
            let active = lanes.iter().filter(|lane| lane.len() >= place.end).count();
            let indices = &mut indices[..active];
            for at in (0..GATHERED).rev() {
                // With nothing else in this loop, the processor sees many of its reads at once.
                for (cell, &index) in cells.iter_mut().zip(&*indices) {
                    *cell = self.cells[index as usize];
                }
                for ((bytes, index), &cell) in gathered.iter_mut().zip(&mut *indices).zip(&cells) {
                    bytes[at] = self.step(index, cell);
                }
            }
            for (lane, bytes) in lanes[..active].iter_mut().zip(&gathered) {
                lane[place.clone()].copy_from_slice(bytes);
            }
        }
    }
}
