//! One slice of the column, as runs of equal bytes.

use std::array::from_fn;

use wide::u8x16;

use super::ans::{Batch, put_batch};
use super::model::{Model, Run};
use super::queue::Queue;
use crate::error::{Result, ensure};
use crate::wire::Cursor;

/// The runs in a batch. The encoder holds a batch's symbols, and each batch takes about 8 bytes more.
const BATCH_RUNS: usize = 1 << 16;

/// How often each byte occurs.
pub type Counts = [u32; 256];
/// A byte of the column, over the number of times that it occurs earlier in its slice.
pub type Cell = u32;
pub const EARLIER_BITS: u32 = 24;

pub fn encode(mut slice: &[u8]) -> Result<Vec<u8>> {
    let (queue, moves) = trace_queue(slice);
    let mut coded = Vec::from_iter(queue.bytes());
    let mut model = Model::new(queue)?;
    let mut symbols = Vec::new();
    for batch in moves.chunks(BATCH_RUNS) {
        symbols.clear();
        for &[place, entrant] in batch {
            let length = run_length(slice);
            slice = &slice[length..];
            model.code(&mut symbols, Run { length: length as u32, place, entrant })?;
        }
        put_batch(&mut coded, &symbols);
    }
    Ok(coded)
}

/// Works the queue backwards. Gives it as it starts, and the place and the entrant of each run.
fn trace_queue(slice: &[u8]) -> (Queue, Vec<[u8; 2]>) {
    let mut moves = Vec::with_capacity(slice.len());
    moves.push([slice[0], 0]);
    for (start, stretch) in (1..).step_by(64).zip(slice[1..].chunks(64)) {
        let mut changes = changes(&slice[start - 1..], stretch);
        while changes != 0 {
            moves.push([stretch[changes.trailing_zeros() as usize], 0]);
            changes &= changes - 1;
        }
    }
    let before = slice[slice.len() - 1];
    // Any queue will do for the end, if it does not start with the last byte.
    let mut queue = Queue::new(from_fn(|place| before.wrapping_add(place as u8 + 1)));
    for run in moves.iter_mut().rev() {
        let entrant = queue.last();
        *run = [queue.retreat(run[0]) as u8, entrant];
    }
    (queue, moves)
}

/// A bit for each of `bytes`, at most 64, that is not as in `others`.
#[inline(always)]
fn changes(others: &[u8], bytes: &[u8]) -> u64 {
    let (Some(others), Some(bytes)) = (others.first_chunk::<64>(), bytes.first_chunk::<64>())
    else {
        return bytes.iter().zip(others).rfold(0, |bits, (a, b)| bits << 1 | u64::from(a != b));
    };
    let vectors = bytes.as_chunks().0.iter().zip(others.as_chunks().0);
    !vectors.rfold(0, |bits, (&a, &b)| {
        bits << 16 | u64::from(u8x16::from_array(a).simd_eq(u8x16::from_array(b)).to_bitmask())
    })
}

#[inline(always)]
fn run_length(bytes: &[u8]) -> usize {
    let byte = bytes[0];
    let mut length = 0;
    while let Some(&next) = bytes[length..].first_chunk() {
        let equal =
            u8x16::from_array(next).simd_eq(u8x16::splat(byte)).to_bitmask().trailing_ones();
        length += equal as usize;
        if equal < 16 {
            return length;
        }
    }
    length + bytes[length..].iter().take_while(|&&next| next == byte).count()
}

pub fn decode(coded: &[u8], mut cells: &mut [Cell]) -> Result<Counts> {
    let mut cursor = Cursor(coded);
    let mut model = Model::new(Queue::new(cursor.array()?))?;
    let mut counts = [0; 256];
    while !cells.is_empty() {
        let mut batch = Batch::new(cursor.0)?;
        for _ in 0..BATCH_RUNS {
            let byte = model.byte();
            let length = model.code(&mut batch, Run::default())?;
            ensure(length as usize <= cells.len(), "a run goes past the end of its slice")?;
            let count = &mut counts[usize::from(byte)];
            fill(cells, length as usize, Cell::from(byte) << EARLIER_BITS | *count);
            *count += length;
            cells = &mut cells[length as usize..];
            if cells.is_empty() {
                break;
            }
        }
        cursor.0 = batch.finish()?;
    }
    cursor.finish()?;
    Ok(counts)
}

/// Numbers the first `length` cells from `first` on. Numbering a few more saves a branch.
#[inline(always)]
fn fill(cells: &mut [Cell], length: usize, first: Cell) {
    const AT_ONCE: usize = 8;
    let number = |offset: usize| first.wrapping_add(offset as u32);
    match cells.first_chunk_mut::<AT_ONCE>() {
        Some(chunk) if length <= AT_ONCE => *chunk = from_fn(number),
        _ => cells[..length].iter_mut().zip(0..).for_each(|(cell, offset)| *cell = number(offset)),
    }
}
