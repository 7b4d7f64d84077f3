//! A lower bound on the size of a short dynamic block, found without building its codes.
//!
//! Most objects of a git pack are deltas of a few dozen bytes, for which the fixed code is far
//! shorter. To build the codes only to learn that would take most of their time.

use std::sync::LazyLock;

use super::token::{DISTANCE_SYMBOLS, LITERAL_SYMBOLS};

/// With this many tokens or more, the bound is seldom high enough to settle anything.
const MOST_TOKENS: usize = 256;
/// Entropies are counted in parts of a bit.
const PARTS: u32 = 256;

/// `n * log2(n)` for each `n`, in [`PARTS`], rounded up.
static WEIGHTS: LazyLock<[u32; 4 * MOST_TOKENS]> = LazyLock::new(|| {
    std::array::from_fn(|n| (n as f64 * (n.max(1) as f64).log2() * f64::from(PARTS)).ceil() as u32)
});

/// No prefix code takes fewer bits for symbols with these counts.
fn entropy(counts: &[u32]) -> usize {
    let weights = &*WEIGHTS;
    let weight = |count: u32| weights[count as usize % weights.len()];
    let own: u32 = counts.iter().map(|&count| weight(count)).sum();
    // One part makes up for the rounding of the total's weight.
    (weight(counts.iter().sum()).saturating_sub(own + 1) / PARTS) as usize
}

/// The fewest bits that zlib's header and the codes of these symbols can take, without the extra
/// bits of lengths and distances. It is 0 for a long block.
pub fn least_dynamic_bits(
    literals: &[u32; LITERAL_SYMBOLS],
    distances: &[u32; DISTANCE_SYMBOLS],
) -> usize {
    if literals.iter().sum::<u32>() as usize >= MOST_TOKENS {
        return 0;
    }
    let mut used = [0u16; LITERAL_SYMBOLS];
    let mut count = 0;
    for (symbol, &uses) in (0..).zip(literals) {
        used[count] = symbol;
        count += usize::from(uses != 0);
    }

    // The header's runs, in four classes. The table of distances has two runs of lengths or more.
    let [mut zeros, mut few_zeros, mut many_zeros, mut lengths] = [0, 0, 0, 2];
    let (mut next, mut neighbours) = (0, 0);
    for &symbol in &used[..count] {
        let gap = u32::from(symbol - next);
        zeros += gap * u32::from(gap < 3);
        few_zeros += u32::from((3..11).contains(&gap));
        many_zeros += u32::from(gap >= 11);
        // From the third of some adjacent symbols on, the lengths may be in one repeat.
        neighbours = neighbours * u32::from(gap == 0) + 1;
        lengths += u32::from(neighbours < 3);
        next = symbol + 1;
    }
    let runs = entropy(&[zeros, few_zeros, many_zeros, lengths])
        + (3 * few_zeros + 7 * many_zeros) as usize;

    // Some distance has a code of at most `shortest` bits. The lengths 1, 2, 3 and 4 come 18th, 16th,
    // 14th and 12th in the header's list, whose entries take three bits each.
    let shortest = distances.iter().filter(|&&uses| uses != 0).count().max(2).ilog2() as usize;
    14 + 3 * (20 - 2 * shortest) + runs + entropy(literals) + entropy(distances)
}
