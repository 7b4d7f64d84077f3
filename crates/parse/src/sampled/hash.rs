//! The hash that decides whether a position is an [anchor](super::anchors).

/// The bytes that decide whether a position is an anchor.
pub const CONTEXT: usize = 8;
pub const MULTIPLIERS: [u32; 2] = [0x9e37_79b1, 0x85eb_ca77];
/// Keeps runs of zeros, the commonest runs, from being all anchors.
pub const OFFSET: u32 = 0x6a09_e667;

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
