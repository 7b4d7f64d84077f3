//! Reed-Solomon parity over a whole archive.
//!
//! The code works on each column of bytes across the shards by itself, so it is run on one stripe
//! of columns at a time, and memory does not grow with the archive.

mod repair;
mod survey;
mod trailer;

use std::fs::File;
use std::io;
use std::ops::Range;

use refrain_format::parity::{Map, SHARD_ALIGNMENT};
pub use repair::{Repaired, repair};
pub(crate) use survey::survey;
pub(crate) use trailer::add_trailer;

use crate::Error;
use crate::sys::FileExt;

/// The bytes of one stripe across all the shards. Decoding takes up to twice this.
const STRIPE_BYTES: u64 = 16 << 20;

/// The ranges of columns to work on, one at a time.
fn stripes(map: &Map) -> impl Iterator<Item = Range<u64>> + use<> {
    let (size, width) =
        (map.shard_bytes(), (STRIPE_BYTES / map.shards()).next_multiple_of(SHARD_ALIGNMENT));
    (0..size).step_by(width as usize).map(move |start| start..size.min(start + width))
}

/// Where `columns` of a shard lie in the file. The last data shard may have fewer, or none.
fn stored_range(map: &Map, shard: u64, columns: &Range<u64>) -> Range<u64> {
    let whole = map.shard_range(shard);
    whole.end.min(whole.start + columns.start)..whole.end.min(whole.start + columns.end)
}

/// Reads `range` of `file` into the front of `buffer`, and fills the rest with zeros.
fn read_padded(file: &File, range: &Range<u64>, buffer: &mut [u8]) -> io::Result<()> {
    let (stored, padding) = buffer.split_at_mut((range.end - range.start) as usize);
    padding.fill(0);
    file.read_exact_at(stored, range.start)
}

fn coding_failure(error: reed_solomon_simd::Error) -> Error {
    Error::Failed(format!("the parity code failed: {error}"))
}
