//! Small measures of phrases that several parsers need.

use crate::Repeat;

/// The number of phrases in a parse of `size` bytes: one a repeat, and one a byte left uncovered.
pub(crate) fn count_phrases(repeats: &[Repeat], size: u64) -> u64 {
    let covered: u64 = repeats.iter().map(|repeat| repeat.length).sum();
    repeats.len() as u64 + (size - covered)
}

/// Bytes compared at once. Wider is faster over long matches, and slower to locate the mismatch.
const STEP: usize = 32;

/// How many leading bytes the two slices share.
pub(crate) fn common_prefix(left: &[u8], right: &[u8]) -> usize {
    let steps = left.as_chunks::<STEP>().0.iter().zip(right.as_chunks::<STEP>().0);
    let equal = STEP * steps.take_while(|(a, b)| a == b).count();
    let rest = left[equal..].iter().zip(&right[equal..]);
    equal + rest.take_while(|(a, b)| a == b).count()
}

/// How many trailing bytes the two slices share.
#[inline]
pub(crate) fn common_suffix(a: &[u8], b: &[u8]) -> usize {
    let mut equal = 0;
    for (&x, &y) in a.as_rchunks().1.iter().rev().zip(b.as_rchunks().1.iter().rev()) {
        let difference = u64::from_le_bytes(x) ^ u64::from_le_bytes(y);
        if difference != 0 {
            return equal + difference.leading_zeros() as usize / 8;
        }
        equal += 8;
    }
    let (a, b) = (&a[..a.len() - equal], &b[..b.len() - equal]);
    equal + a.iter().rev().zip(b.iter().rev()).take_while(|(x, y)| x == y).count()
}
