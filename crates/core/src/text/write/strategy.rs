//! What each level does, and how the memory is shared out.
//!
//! Nothing here depends on the thread count or on timing, so neither does an archive.

use refrain_format::codec::{Codec, Method};
use refrain_format::stream;
use refrain_parse::sampled::{Shortest, Tuning, has_few_letters};

/// Which parser finds the repeats. Archives are read the same way whichever it was.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Parser {
    /// One pass in fixed memory.
    #[default]
    Sampled,
    /// The parser of "Approximating LZ77 in Small Space": many passes, and a bound on its phrases.
    Paper,
}

/// What codes the streams after the parse.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Entropy {
    /// Nothing: they are stored plain.
    None,
    /// zstd.
    Zstd,
    /// PPMd, which is smaller on text and much slower, to read as well.
    Ppmd,
}

/// What the user asks of the compression. All of it has been checked.
#[derive(Clone, Debug)]
pub struct Compression {
    pub level: u8,
    pub entropy: Option<Entropy>,
    pub parser: Parser,
    pub epsilon: Option<f64>,
    pub memory: Option<u64>,
    /// Whether the paper's parser may pass its limit on work.
    pub force: bool,
    /// Whether files may be unwrapped, at the levels that do so.
    pub unwrap: bool,
}

impl Compression {
    pub const DEFAULT_LEVEL: u8 = 5;
}

impl Default for Compression {
    fn default() -> Self {
        let level = Self::DEFAULT_LEVEL;
        Self {
            level,
            entropy: None,
            parser: Parser::Sampled,
            epsilon: None,
            memory: None,
            force: false,
            unwrap: true,
        }
    }
}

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
    level(64, 256, 1, 3, 8, 160),
    level(32, 128, 2, 4, 16, 160),
    level(32, 128, 2, 5, 16, 160),
    level(32, 64, 4, 7, 16, 160),
    level(32, 64, 4, 9, 16, 160),
    level(32, 32, 4, 11, 16, 160),
    level(16, 32, 4, 16, 16, 160),
    level(16, 16, 4, 19, 48, 384),
    level(16, 16, 4, 19, 48, 384),
];

/// With no entropy stage a literal costs a whole byte, so nearly any copy pays.
const BEFORE_NOTHING: Shortest = Shortest { resumed: 8, distant: 16, visible: 16 };
/// zstd's greedy and lazy levels miss so much that short copies pay even inside their window.
const BEFORE_QUICK_ZSTD: Shortest = Shortest { resumed: 32, distant: 64, visible: 64 };
/// A strong coder spends next to nothing on a repeat that it can see, and learns from it.
const BEFORE_STRONG_CODER: Shortest = Shortest { resumed: 64, distant: 64, visible: 256 };
/// Unwrapping runs at about the speed of deflate, which is too slow for the fastest level.
const FIRST_UNWRAPPING_LEVEL: u8 = 2;
/// zstd parses optimally from this level on.
const STRONG_ZSTD: i32 = 16;
/// Longer contexts predict source code a little better, and fill the model much sooner.
const PPMD_ORDER: u8 = 16;
/// In text of few letters, long contexts are mostly chance and only dilute the counts.
const PPMD_ORDER_FOR_FEW_LETTERS: u8 = 4;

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
    /// Bytes of the files that are being unwrapped that are kept in memory, if any are unwrapped.
    pub shelf_bytes: Option<usize>,
    pub zstd_level: i32,
    entropy: Entropy,
}

impl Strategy {
    /// `text_bytes` is the most text that there can be without unwrapping, if that is known.
    pub fn new(options: &Compression, text_bytes: Option<u64>) -> Self {
        let index = usize::from(options.level).clamp(1, LEVELS.len()) - 1;
        let level = &LEVELS[index];
        let entropy = options.entropy.unwrap_or(if index + 1 == LEVELS.len() {
            Entropy::Ppmd
        } else {
            Entropy::Zstd
        });
        let memory = options.memory.unwrap_or(level.memory << 20);
        let bytes = |count: u64| usize::try_from(count).unwrap_or(usize::MAX);
        let sixteenths = |count: u64| bytes(memory / 16 * count);
        let shortest = match entropy {
            Entropy::None => BEFORE_NOTHING,
            Entropy::Zstd if level.zstd < STRONG_ZSTD => BEFORE_QUICK_ZSTD,
            Entropy::Zstd | Entropy::Ppmd => BEFORE_STRONG_CODER,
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
            block_bytes: sixteenths(2).min(level.block << 20),
            // With no entropy stage, deflate is all the compression that a file would get.
            shelf_bytes: (options.unwrap
                && options.level >= FIRST_UNWRAPPING_LEVEL
                && entropy != Entropy::None)
                .then(|| sixteenths(4)),
            entropy,
            zstd_level: level.zstd,
        }
    }

    /// The tuning for another amount of text.
    pub fn tuning_for(&self, text_bytes: Option<u64>) -> Tuning {
        Tuning { table_bytes: table_bytes(self.memory, text_bytes), ..self.tuning }
    }

    pub fn codec(&self) -> Codec {
        match self.entropy {
            Entropy::None => Codec::Stored,
            Entropy::Zstd => Codec::Zstd,
            Entropy::Ppmd => Codec::Ppmd,
        }
    }

    /// How tables and phrases are coded: never by PPMd, so that listing stays quick.
    pub fn for_structure(&self) -> Method {
        if self.entropy == Entropy::None { Method::Stored } else { Method::Zstd(self.zstd_level) }
    }

    /// zstd's level, if a block that starts with `first` can be coded before the rest is known.
    pub fn level_to_start_early(&self, first: &[u8]) -> Option<i32> {
        (self.entropy == Entropy::Zstd && !looks_incompressible(first)).then_some(self.zstd_level)
    }

    pub fn for_literals(&self, literals: &[u8]) -> Method {
        match self.entropy {
            Entropy::None => Method::Stored,
            // The samples may have missed something, and zstd skims the rest at this level.
            _ if looks_incompressible(literals) => Method::Zstd(1),
            Entropy::Zstd => Method::Zstd(self.zstd_level),
            Entropy::Ppmd => Method::Ppmd {
                order: if has_few_letters(literals) {
                    PPMD_ORDER_FOR_FEW_LETTERS
                } else {
                    PPMD_ORDER
                },
                mebibytes: ((4 * self.block_bytes) >> 20).try_into().unwrap_or(u8::MAX),
            },
        }
    }
}

/// Tables larger than the text would only take time to clear.
fn table_bytes(memory: u64, text_bytes: Option<u64>) -> usize {
    let bytes = (memory / 16 * 6).min(text_bytes.unwrap_or(u64::MAX).max(1 << 16));
    bytes.try_into().unwrap_or(usize::MAX)
}

/// Whether samples from all over `bytes` shrink by under one part in 64.
pub fn looks_incompressible(bytes: &[u8]) -> bool {
    const SAMPLE: usize = 2 << 10;
    const STRIDE: usize = 64 << 10;
    let samples: Vec<&[u8]> =
        bytes.chunks(STRIDE).filter_map(|stretch| stretch.get(..SAMPLE)).collect();
    let sample = samples.concat();
    let mut coded = Vec::new();
    samples.len() >= 8
        && stream::put(&mut coded, &sample, Method::Zstd(1)).is_ok()
        && coded.len() > sample.len() / 64 * 63
}
