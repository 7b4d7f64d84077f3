//! What the sampled parser may spend, and which copies it thinks worth their cost.

/// The shortest copies worth taking. A copy costs a few bytes of phrase stream, and robs the
/// entropy stage of context; how many literals that is worth depends on how the copy is coded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Shortest {
    /// The shortest copy at or near the distance of a recent copy, which is cheap to code.
    pub resumed: usize,
    /// The shortest copy from text that the entropy stage cannot see.
    pub distant: usize,
    /// The shortest copy from text in the entropy stage's window, where it would find the match by
    /// itself.
    pub visible: usize,
}

/// The settings of a sampled parser.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tuning {
    /// Bytes for the two tables together.
    pub table_bytes: usize,
    /// The mean distance between anchors. Halving it finds shorter copies in twice the time.
    pub spacing: u32,
    /// The mean distance between anchors inside copies, where they only serve to point later copies
    /// at newer text.
    pub spacing_in_copies: u32,
    /// How many earlier positions of an anchor are tried, 1 to 4.
    pub candidates: usize,
    /// The shortest copies that are worth taking.
    pub shortest: Shortest,
}

impl Shortest {
    /// For text over a handful of letters, such as DNA. An entropy stage that hashes a few bytes
    /// at a time finds only false leads there, so every match that it misses costs its full length.
    pub(super) const FEW_LETTERS: Self = Self { resumed: 16, distant: 32, visible: 32 };
}

/// Whether two bytes drawn from `chunk` are equal at least one time in five, though no byte is
/// most of it: the mark of a small alphabet rather than of padding.
pub fn has_few_letters(chunk: &[u8]) -> bool {
    let mut counts = [0u64; 256];
    // A prime stride does not fall in step with lines or records.
    for &byte in chunk.iter().step_by(251) {
        counts[usize::from(byte)] += 1;
    }
    let total: u64 = counts.iter().sum();
    let pairs: u64 = counts.iter().map(|count| count * count).sum();
    counts.sort_unstable();
    let commonest_four: u64 = counts[252..].iter().sum();
    total >= 32
        && pairs * 5 >= total * total
        && commonest_four * 10 >= total * 9
        && counts[255] * 2 < total
}
