//! Block sorting: the Burrows-Wheeler transform, and an adaptive coder for the runs that it makes.
//!
//! A *row* is the place of a suffix among all the suffixes of the text, in order; the empty one is
//! row 0. The *column* has the byte before each suffix but the whole text. It is coded in *slices*,
//! and the text is rebuilt in *lanes*. Neither waits for another of its kind, so threads share them.

mod alphabet;
mod ans;
mod halves;
mod model;
mod occurrences;
mod odds;
mod pages;
mod queue;
mod rotations;
mod slice;
mod sort;
#[cfg(test)]
mod tests;
mod unsort;

use super::parallel;
use super::request::Request;
use crate::error::{Result, ensure};
use crate::wire::{Cursor, put_bytes, put_varint};
use alphabet::{ORDER, PLACES};
use pages::Pages;
pub use rotations::{Rotations, sort_rotations};
use sort::Sorted;

/// The least and the greatest length of a lane or a slice, as powers of two.
const LOGS: std::ops::RangeInclusive<u8> = 14..=24;
/// Enough lanes for a few threads to wait on many reads of memory at once. Each takes four bytes.
const MOST_LANES: usize = 128;
/// Each slice has to learn its model afresh, which costs about a kilobyte.
const SLICE_BYTES: std::ops::RangeInclusive<usize> = 1 << 20..=2 << 20;
/// Slices that are long enough are cut this fine, so that threads finish together.
const FEWEST_SLICES: usize = 4;

/// The lengths of the lanes and the slices, as powers of two.
#[derive(Clone, Copy)]
struct Shape {
    lane_log: u8,
    slice_log: u8,
}

impl Shape {
    fn for_length(length: usize) -> Self {
        let lane = length.div_ceil(MOST_LANES).next_power_of_two();
        let slice = (length / FEWEST_SLICES).clamp(*SLICE_BYTES.start(), *SLICE_BYTES.end());
        Self { lane_log: (lane.ilog2() as u8).max(*LOGS.start()), slice_log: slice.ilog2() as u8 }
    }
}

/// `raw` must not be empty.
pub fn encode(raw: &[u8], threads: usize) -> Result<Vec<u8>> {
    encode_in(Shape::for_length(raw.len()), raw, threads)
}

fn encode_in(shape: Shape, raw: &[u8], threads: usize) -> Result<Vec<u8>> {
    let lane = 1 << shape.lane_log;
    let mut text = Pages::new(raw.len())?;
    text.iter_mut().zip(raw).for_each(|(place, &byte)| *place = PLACES[usize::from(byte)]);
    let shared = if threads > 1 { halves::sort_halves(&text, lane)? } else { None };
    let Sorted { mut column, rows } = shared.map_or_else(|| sort::sort(text, lane), Ok)?;
    let mut coded = vec![shape.lane_log, shape.slice_log];
    rows.iter().for_each(|&row| put_varint(&mut coded, row.into()));
    let encode = |slice: &mut [u8]| {
        slice.iter_mut().for_each(|byte| *byte = ORDER[usize::from(*byte)]);
        slice::encode(slice)
    };
    for slice in parallel::map(threads, column.chunks_mut(1 << shape.slice_log), encode) {
        put_bytes(&mut coded, &slice?);
    }
    Ok(coded)
}

pub fn decode(coded: &[u8], request: Request, out: &mut Vec<u8>) -> Result<()> {
    let Request { length, wanted, threads } = request;
    let mut cursor = Cursor(coded);
    let [lane_log, slice_log] = cursor.array()?;
    let is_legal = length > 0 && LOGS.contains(&lane_log) && LOGS.contains(&slice_log);
    ensure(is_legal, "a sorted stream has a bad start")?;
    let mut rows = Vec::new();
    for _ in 0..length.div_ceil(1 << lane_log) {
        let row = cursor.bounded("a row", length as u64)?;
        ensure(row > 0, "a lane starts at the empty suffix")?;
        rows.push(row as u32);
    }
    let slices = (0..length.div_ceil(1 << slice_log))
        .map(|_| cursor.bytes("a slice's length", coded.len() as u64))
        .collect::<Result<Vec<_>>>()?;
    cursor.finish()?;

    let mut cells = Pages::new(length)?;
    let parts = slices.into_iter().zip(cells.chunks_mut(1 << slice_log));
    let counts = parallel::map(threads, parts, |(coded, cells)| slice::decode(coded, cells));
    let counts = counts.into_iter().collect::<Result<Vec<_>>>()?;
    let links = unsort::Links::new(&cells, counts, slice_log, rows[0]);
    out.resize(wanted.next_multiple_of(1 << lane_log).min(length), 0);
    links.follow(&rows, 1 << lane_log, threads, out)
}
