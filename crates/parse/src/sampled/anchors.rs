//! Anchors: the positions that the parser looks up and records.
//!
//! A position is an anchor when a hash of the next eight bytes is small, so equal texts have equal
//! anchors wherever they lie, and a sparser set of anchors is a subset of a denser one. The hash
//! is not rolled: each position's stands alone, so that SIMD lanes can take them side by side.

use std::ops::Range;

use super::simd;

/// The bytes that decide whether a position is an anchor.
pub const CONTEXT: usize = 8;
pub const MULTIPLIERS: [u32; 2] = [0x9e37_79b1, 0x85eb_ca77];
/// Keeps runs of zeros, the commonest runs, from being all anchors.
pub const OFFSET: u32 = 0x6a09_e667;

/// The bytes that name an anchor in the near table. Fewer find shorter copies, and more decoys.
pub const NEAR_KEY: usize = 32;
/// The bytes that name one in the far table, where a decoy can cost a read from disk.
pub const FAR_KEY: usize = 64;

/// The hash below which one position in `spacing` falls.
pub fn limit(spacing: u32) -> u32 {
    u32::MAX / spacing
}

#[inline]
pub fn hash(text: &[u8]) -> u32 {
    let words = text[..CONTEXT].as_chunks().0.iter().map(|&word| u32::from_le_bytes(word));
    words
        .zip(MULTIPLIERS)
        .fold(OFFSET, |sum, (word, multiplier)| sum.wrapping_add(word.wrapping_mul(multiplier)))
}

pub fn scan_portable(text: &[u8], count: usize, limit: u32, base: u32, found: &mut Vec<u32>) {
    let positions = (base..).zip(text.windows(CONTEXT).take(count));
    found.extend(positions.filter(|(_, context)| hash(context) < limit).map(|(offset, _)| offset));
}

/// Replaces `found` with the anchors in `range` whose keys lie wholly in `chunk`.
pub fn scan(chunk: &[u8], range: Range<usize>, spacing: u32, found: &mut Vec<u32>) {
    found.clear();
    let end = range.end.min(chunk.len().saturating_sub(FAR_KEY));
    if range.start < end {
        simd::scan(
            &chunk[range.start..],
            end - range.start,
            limit(spacing),
            range.start as u32,
            found,
        );
        // A short period makes a crowd of anchors that all say the same.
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
