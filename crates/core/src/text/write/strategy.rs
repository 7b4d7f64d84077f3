//! What each level does, and how the memory is shared out.
//!
//! Nothing here depends on the thread count or on timing, so neither does an archive.

use refrain_parse::sampled::{Shortest, Tuning};

use super::coding::Coding;
use super::compression::{Compression, Entropy, Parser};

struct Level {
    spacing: u32,
    spacing_in_copies: u32,
    candidates: usize,
    zstd: i32,
    /// The longest block, in MiB. Longer compress better; shorter make one file cheaper to read.
    block: usize,
    /// The memory unless it is set, in MiB.
    memory: u64,
}

const fn level(
    spacing: u32,
    spacing_in_copies: u32,
    candidates: usize,
    zstd: i32,
    block: usize,
    memory: u64,
) -> Level {
    Level { spacing, spacing_in_copies, candidates, zstd, block, memory }
}

const LEVELS: [Level; 9] = [
    level(64, 128, 1, 3, 8, 160),
    level(32, 128, 2, 4, 16, 160),
    level(32, 128, 2, 5, 16, 160),
    level(32, 64, 4, 7, 16, 160),
    level(32, 64, 4, 9, 16, 160),
    level(32, 32, 4, 10, 16, 160),
    level(32, 32, 4, 16, 16, 160),
    level(32, 32, 4, 19, 48, 384),
    level(16, 16, 4, 19, 48, 384),
];

/// With no entropy stage a literal costs a whole byte, so nearly any copy pays.
const BEFORE_NOTHING: Shortest = Shortest { resumed: 8, distant: 16, visible: 16 };
/// zstd's greedy and lazy levels miss so much that short copies pay even inside their window.
/// Shorter ones still would save a little, but make one file draw on many more blocks.
const BEFORE_QUICK_ZSTD: Shortest = Shortest { resumed: 32, distant: 64, visible: 64 };
/// Its higher levels spend next to nothing on a repeat that they can see.
const BEFORE_STRONG_ZSTD: Shortest = Shortest { resumed: 64, distant: 64, visible: 256 };
/// Sorting pays a little for each byte of a repeat, in size and in time.
const BEFORE_SORTING: Shortest = Shortest { resumed: 24, distant: 32, visible: 64 };
/// PPMd pays a little for each byte of a repeat. Leaving it longer repeats can overfill its model,
/// and lose to the level below.
const BEFORE_PPMD: Shortest = Shortest { resumed: 24, distant: 48, visible: 64 };
/// Unwrapping runs at about the speed of deflate, which is too slow for the fastest level.
const FIRST_UNWRAPPING_LEVEL: u8 = 2;
/// zstd parses optimally from this level on.
const STRONG_ZSTD: i32 = 16;

/// Everything that a level and the options decide.
#[derive(Clone, Copy, Debug)]
pub struct Strategy {
    pub memory: u64,
    pub tuning: Tuning,
    /// Bytes of the latest text kept in memory.
    pub recent_bytes: usize,
    /// Bytes of older text kept after it was read again.
    pub page_cache_bytes: usize,
    /// Literals in one block.
    pub block_bytes: usize,
    /// It is absent if nothing is unwrapped.
    pub unwrap: Option<UnwrapBudget>,
    pub coding: Coding,
}

/// What unwrapping may take.
#[derive(Clone, Copy, Debug)]
pub struct UnwrapBudget {
    /// The memory of the scratch arena.
    pub arena_bytes: usize,
    /// The bytes of wrapped files whose parts are kept at once: those of the batch at hand, and of
    /// earlier batches for the parser to copy from. It bounds the scratch space.
    pub batch_bytes: u64,
    /// Whether no batch is ever freed, as the paper's parser needs, which reads the text in passes.
    pub retains_all: bool,
    /// Whether it may take the time that xz does.
    pub has_xz: bool,
}

impl Strategy {
    /// `text_bytes` is the most text that there can be without unwrapping, if that is known.
    pub fn new(options: &Compression, text_bytes: Option<u64>) -> Self {
        let index = usize::from(options.level).clamp(1, LEVELS.len()) - 1;
        let level = &LEVELS[index];
        let memory = options.memory.unwrap_or(level.memory << 20);
        let bytes = |count: u64| usize::try_from(count).unwrap_or(usize::MAX);
        let sixteenths = |count: u64| bytes(memory / 16 * count);
        let block_bytes = sixteenths(2).min(level.block << 20);
        let coding = Coding::new(options, level.zstd, block_bytes);
        let shortest = match coding.entropy {
            Entropy::None => BEFORE_NOTHING,
            Entropy::Zstd if level.zstd < STRONG_ZSTD => BEFORE_QUICK_ZSTD,
            Entropy::Zstd => BEFORE_STRONG_ZSTD,
            Entropy::Bwt => BEFORE_SORTING,
            Entropy::Ppmd => BEFORE_PPMD,
        };
        let tuning = Tuning {
            table_bytes: table_bytes(memory, text_bytes),
            spacing: level.spacing,
            spacing_in_copies: level.spacing_in_copies,
            candidates: level.candidates,
            shortest,
        };
        Self {
            memory,
            tuning,
            recent_bytes: sixteenths(8),
            page_cache_bytes: sixteenths(1),
            block_bytes,
            // With no entropy stage, deflate is all the compression that a file would get.
            unwrap: (options.unwrap
                && options.level >= FIRST_UNWRAPPING_LEVEL
                && coding.entropy != Entropy::None)
                .then(|| UnwrapBudget {
                    arena_bytes: sixteenths(4),
                    batch_bytes: (memory / 5).saturating_mul(8),
                    retains_all: options.parser == Parser::Paper,
                    has_xz: options.unwrap_xz,
                }),
            coding,
        }
    }

    /// The tuning for another amount of text.
    pub fn tuning_for(&self, text_bytes: Option<u64>) -> Tuning {
        Tuning { table_bytes: table_bytes(self.memory, text_bytes), ..self.tuning }
    }
}

/// Tables larger than the text would only take time to clear.
fn table_bytes(memory: u64, text_bytes: Option<u64>) -> usize {
    let bytes = (memory / 16 * 6).min(text_bytes.unwrap_or(u64::MAX).max(1 << 16));
    bytes.try_into().unwrap_or(usize::MAX)
}
