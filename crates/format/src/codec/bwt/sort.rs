//! The transform, on one thread.

use super::pages::Pages;
use crate::Result;

pub struct Sorted {
    pub column: Pages<u8>,
    /// The row of each suffix that starts a lane.
    pub rows: Vec<u32>,
}

/// Sorts the suffixes of `text`, which must not be empty. `lane` must be a power of two above 1.
#[cfg(feature = "libsais")]
pub fn sort(text: Pages<u8>, lane: usize) -> Result<Sorted> {
    let mut suffixes = Pages::<i32>::new(text.len())?;
    let lanes = text.len().div_ceil(lane);
    let mut column = text;
    let sorted = libsais::BwtConstruction::replace_text(&mut column[..])
        .with_borrowed_temporary_array_buffer(&mut suffixes[..])
        .single_threaded()
        .with_aux_indices((lane as i32).into())
        .run()
        .map_err(|_| crate::Error::OutOfMemory)?;
    let rows = sorted.aux_indices()[..lanes].iter().map(|&row| row as u32).collect();
    Ok(Sorted { column, rows })
}

#[cfg(not(feature = "libsais"))]
pub use by_doubling as sort;

/// Sorts the suffixes without libsais, many times slower: each round orders them by twice as many
/// bytes as the one before.
#[cfg(any(test, not(feature = "libsais")))]
pub fn by_doubling(text: Pages<u8>, lane: usize) -> Result<Sorted> {
    let length = text.len();
    let mut order = Pages::<[u32; 3]>::new(length)?;
    let mut ranks = Pages::<u32>::new(length + 1)?;
    ranks.iter_mut().zip(&*text).for_each(|(rank, &byte)| *rank = u32::from(byte) + 1);
    for known in (0..usize::BITS).map(|round| 1 << round) {
        for (at, keyed) in order.iter_mut().enumerate() {
            *keyed = [ranks[at], ranks[length.min(at + known)], at as u32];
        }
        order.sort_unstable();
        let mut distinct = 0;
        for equals in order.chunk_by(|a, b| a[..2] == b[..2]) {
            distinct += 1;
            equals.iter().for_each(|&[.., at]| ranks[at as usize] = distinct);
        }
        if distinct as usize == length {
            break;
        }
    }
    let starts = [length].into_iter().chain(order.iter().map(|&[.., at]| at as usize));
    let mut column = Pages::new(length)?;
    let before = starts.filter_map(|start| text[..start].last());
    column.iter_mut().zip(before).for_each(|(slot, &byte)| *slot = byte);
    Ok(Sorted { column, rows: ranks[..length].iter().step_by(lane).copied().collect() })
}
