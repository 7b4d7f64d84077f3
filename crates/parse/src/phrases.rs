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
