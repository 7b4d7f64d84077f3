//! Anchors: the positions that the parser looks up and records.
//!
//! A position is an anchor when a hash of the next eight bytes is small, so equal texts have equal
//! anchors wherever they lie, and a sparser set of anchors is a subset of a denser one. The hash
//! is not rolled: each position's stands alone, so that SIMD lanes can take them side by side.

use std::ops::Range;

use super::hash::limit;
use super::simd;

/// The length of a key in the near table. Shorter finds shorter copies, and more false leads.
pub const NEAR_KEY: usize = 32;
/// The length of a key in the far table, where a false lead can cost a read from disk.
pub const FAR_KEY: usize = 64;

/// Replaces `found` with the anchors in `range` whose keys lie wholly in `chunk`.
pub fn scan(chunk: &[u8], range: Range<usize>, spacing: u32, found: &mut Vec<u32>) {
    found.clear();
    let end = range.end.min(chunk.len().saturating_sub(FAR_KEY));
    if range.start < end {
        let count = end - range.start;
        simd::scan(&chunk[range.start..], count, limit(spacing), range.start as u32, found);
        // Text with a short period has anchors close together, which would all find one match.
        found.dedup_by(|next, kept| *next - *kept < 4);
    }
}

/// A 64-bit hash of the first `N` bytes of `text`.
#[inline]
pub fn key<const N: usize>(text: &[u8]) -> u64 {
    let fold = |a: u64, b: u64| {
        let product = u128::from(a) * u128::from(b);
        product as u64 ^ (product >> 64) as u64
    };
    let pairs = text[..N].as_chunks().0.iter().map(|&pair| u128::from_le_bytes(pair));
    let mixed = pairs.fold(0x243f_6a88_85a3_08d3, |state: u64, pair| {
        fold(pair as u64 ^ 0xa409_3822_299f_31d0, (pair >> 64) as u64 ^ state)
    });
    fold(mixed, 0x9e37_79b9_7f4a_7c15)
}
