//! The code works on each column of bytes across the shards by itself, so it is run on one stripe
//! of columns at a time, and memory does not grow with the archive.

use std::ops::Range;

use refrain_format::parity::{Map, SHARD_ALIGNMENT};

/// The bytes of one stripe across all the shards. Decoding takes up to twice this.
const STRIPE_BYTES: u64 = 16 << 20;

/// The ranges of columns to work on, one at a time.
pub fn stripes(map: &Map) -> impl Iterator<Item = Range<u64>> + use<> {
    let size = map.shard_bytes();
    let width = (STRIPE_BYTES / map.shards()).next_multiple_of(SHARD_ALIGNMENT);
    (0..size).step_by(width as usize).map(move |start| start..size.min(start + width))
}

/// The offset and length of `columns` of a shard. The last data shard may have fewer, or none.
pub fn stored_part(map: &Map, shard: u64, columns: &Range<u64>) -> (u64, usize) {
    let whole = map.shard_range(shard);
    let [start, end] = [columns.start, columns.end].map(|at| whole.end.min(whole.start + at));
    (start, (end - start) as usize)
}
