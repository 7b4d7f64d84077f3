//! Searching a sorted text backwards: from a string's place among the suffixes, to that of the
//! string with one more byte in front.

use wide::u8x16;

use super::pages::Pages;
use super::sort::Sorted;
use crate::Result;

/// Bytes of the column between two sets of counts: one line of the cache.
const STRETCH: usize = 64;
/// The most searches that go on together.
pub const TOGETHER: usize = 32;
/// Stretches whose counts start from one set of totals, so that they fit in 16 bits.
const GROUP: usize = (1 << 16) / STRETCH;

pub struct Occurrences<'a> {
    column: &'a [u8],
    whole: u32,
    /// For each group, the row to which each byte's next occurrence leads.
    totals: Vec<[u32; 256]>,
    counts: Pages<[u16; 256]>,
}

impl<'a> Occurrences<'a> {
    pub fn new(sorted: &'a Sorted) -> Result<Self> {
        let column = &sorted.column[..];
        let mut counts = Pages::<[u16; 256]>::new(column.len() / STRETCH + 1)?;
        let mut totals = Vec::new();
        let mut total = [0; 256];
        let mut stretches = column.chunks(STRETCH);
        for group in counts.chunks_mut(GROUP) {
            totals.push(total);
            let before = total;
            for counts in group {
                *counts = std::array::from_fn(|byte| (total[byte] - before[byte]) as u16);
                for &byte in stretches.next().unwrap_or_default() {
                    total[usize::from(byte)] += 1;
                }
            }
        }
        let mut row = 1;
        for (byte, count) in total.into_iter().enumerate() {
            totals.iter_mut().for_each(|totals| totals[byte] += row);
            row += count;
        }
        Ok(Self { column, whole: sorted.rows[0], totals, counts })
    }

    /// If `row` suffixes are less than some string, how many are less than it after `byte`.
    pub fn prepend(&self, byte: u8, row: u32) -> u32 {
        let mut rows = [row];
        self.prepend_each(&[byte], &mut rows);
        rows[0]
    }

    /// Does [`prepend`](Self::prepend) for several strings. Short loops let the processor see many
    /// reads at once.
    #[inline(always)]
    pub fn prepend_each(&self, bytes: &[u8], rows: &mut [u32]) {
        let mut counts = [0; TOGETHER];
        for ((row, count), &byte) in rows.iter_mut().zip(&mut counts).zip(bytes) {
            *row -= u32::from(*row > self.whole);
            *count = self.counts[*row as usize / STRETCH][usize::from(byte)];
        }
        let fetched = rows.iter().filter_map(|&index| self.column.get(index as usize));
        std::hint::black_box(fetched.fold(0, |all, byte| all ^ byte));
        for ((row, count), &byte) in rows.iter_mut().zip(counts).zip(bytes) {
            let index = *row as usize;
            let (stretch, offset) = (&self.column[index / STRETCH * STRETCH..], index % STRETCH);
            let within = match stretch.first_chunk() {
                Some(stretch) => count_before(stretch, offset, byte),
                None => stretch[..offset].iter().filter(|&&other| other == byte).count() as u32,
            };
            let total = self.totals[index / STRETCH / GROUP][usize::from(byte)];
            *row = total + u32::from(count) + within;
        }
    }
}

#[inline(always)]
fn count_before(stretch: &[u8; STRETCH], end: usize, byte: u8) -> u32 {
    let mut equal = 0;
    for (vector, &bytes) in stretch.as_chunks().0.iter().enumerate() {
        let found = u8x16::from_array(bytes).simd_eq(u8x16::splat(byte)).to_bitmask();
        equal |= u64::from(found) << (16 * vector);
    }
    (equal & ((1 << end) - 1)).count_ones()
}
