//! What each level does, and how the memory is shared out.
//!
//! Nothing here depends on the thread count or on timing, so neither does an archive.

use refrain_format::codec::{Codec, Method};
use refrain_format::stream;
use refrain_parse::sampled::{Shortest, Tuning, has_few_letters};

use super::kinds::{Dealing, Kind};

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
    /// Block sorting, which is nearly as small on text as PPMd, and much quicker. From level 7,
    /// binary data goes to LZMA instead.
    Bwt,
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
    level(32, 32, 4, 16, 16, 160),
    level(32, 32, 4, 19, 48, 384),
    level(16, 16, 4, 19, 48, 384),
];

/// With no entropy stage a literal costs a whole byte, so nearly any copy pays.
const BEFORE_NOTHING: Shortest = Shortest { resumed: 8, distant: 16, visible: 16 };
/// zstd's greedy and lazy levels miss so much that short copies pay even inside their window.
const BEFORE_QUICK_ZSTD: Shortest = Shortest { resumed: 32, distant: 64, visible: 64 };
/// Its higher levels spend next to nothing on a repeat that they can see.
const BEFORE_STRONG_ZSTD: Shortest = Shortest { resumed: 64, distant: 64, visible: 256 };
/// Sorting pays a little for each byte of a repeat, in size and in time.
const BEFORE_SORTING: Shortest = Shortest { resumed: 24, distant: 32, visible: 64 };
/// So does PPMd, but it also learns from them.
const BEFORE_PPMD: Shortest = Shortest { resumed: 24, distant: 48, visible: 128 };
/// Unwrapping runs at about the speed of deflate, which is too slow for the fastest level.
const FIRST_UNWRAPPING_LEVEL: u8 = 2;
const FIRST_SORTING_LEVEL: u8 = 7;
const BEST_LEVEL: u8 = LEVELS.len() as u8;
/// LZMA takes several times as long as sorting, so below level 9 it gets at most this part of a block.
const SMALL_BINARY_SHARE: usize = 8;
/// In noise, zstd can only find the repeats that were too short for the parser.
const ZSTD_FOR_NOISE: i32 = 11;
/// zstd parses optimally from this level on.
const STRONG_ZSTD: i32 = 16;
/// Longer contexts predict source code a little better, and fill the model much sooner.
const PPMD_ORDER: u8 = 20;
/// Level 8's longer blocks gain little on fewer literals than this, so it tries a quick PPMd there.
const MOST_FOR_QUICK_PPMD: usize = 24 << 20;
const QUICK_PPMD_ORDER: u8 = 12;
const QUICK_PPMD_ORDER_FOR_FEW_LETTERS: u8 = 2;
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
    level: u8,
    entropy: Entropy,
    /// Whether the level chose the entropy stage, and so may try others beside it.
    is_free: bool,
}

impl Strategy {
    /// `text_bytes` is the most text that there can be without unwrapping, if that is known.
    pub fn new(options: &Compression, text_bytes: Option<u64>) -> Self {
        let index = usize::from(options.level).clamp(1, LEVELS.len()) - 1;
        let level = &LEVELS[index];
        let entropy = options.entropy.unwrap_or(match options.level {
            ..FIRST_SORTING_LEVEL => Entropy::Zstd,
            FIRST_SORTING_LEVEL..BEST_LEVEL => Entropy::Bwt,
            BEST_LEVEL.. => Entropy::Ppmd,
        });
        let memory = options.memory.unwrap_or(level.memory << 20);
        let bytes = |count: u64| usize::try_from(count).unwrap_or(usize::MAX);
        let sixteenths = |count: u64| bytes(memory / 16 * count);
        let shortest = match entropy {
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
            block_bytes: sixteenths(2).min(level.block << 20),
            // With no entropy stage, deflate is all the compression that a file would get.
            shelf_bytes: (options.unwrap
                && options.level >= FIRST_UNWRAPPING_LEVEL
                && entropy != Entropy::None)
                .then(|| sixteenths(4)),
            level: options.level,
            entropy,
            is_free: options.entropy.is_none(),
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
            Entropy::Bwt => Codec::Bwt,
        }
    }

    /// How tables and phrases are coded: only by zstd, so that listing stays quick.
    pub fn for_structure(&self) -> Method {
        if self.entropy == Entropy::None { Method::Stored } else { Method::Zstd(self.zstd_level) }
    }

    /// zstd's level, if a block that starts with `first` can be coded before the rest is known.
    pub fn level_to_start_early(&self, first: &[u8]) -> Option<i32> {
        (self.entropy == Entropy::Zstd && !looks_incompressible(first)).then_some(self.zstd_level)
    }

    /// How literals are dealt by their kinds, if they are.
    pub fn dealing(&self) -> Option<Dealing> {
        let most_binary = match self.level {
            ..FIRST_SORTING_LEVEL => 0,
            FIRST_SORTING_LEVEL..BEST_LEVEL => self.block_bytes / SMALL_BINARY_SHARE,
            BEST_LEVEL.. => usize::MAX,
        };
        let has_dense = self.is_free && self.level == BEST_LEVEL;
        (self.entropy == Entropy::Bwt || has_dense).then_some(Dealing { most_binary, has_dense })
    }

    /// The methods to try on some literals, of which the smallest result is kept.
    pub fn for_literals(&self, kind: Kind, literals: &[u8], threads: usize) -> Vec<Method> {
        vec![match (self.entropy, kind) {
            (Entropy::None, _) => Method::Stored,
            (_, Kind::Noise) if self.level < BEST_LEVEL || looks_incompressible(literals) => {
                Method::Zstd(ZSTD_FOR_NOISE)
            }
            // The samples may have missed something, and zstd skims the rest at this level.
            _ if looks_incompressible(literals) => Method::Zstd(1),
            (_, Kind::Binary | Kind::Noise) => Method::Lzma,
            (Entropy::Zstd, _) => Method::Zstd(self.zstd_level),
            _ if self.is_free => return self.for_text(kind, literals, threads),
            (Entropy::Bwt, _) => Method::Bwt { threads },
            (Entropy::Ppmd, _) => self.ppmd(PPMD_ORDER, PPMD_ORDER_FOR_FEW_LETTERS, literals),
        }]
    }

    fn for_text(&self, kind: Kind, text: &[u8], threads: usize) -> Vec<Method> {
        // Beside a slower codec, sharing the sort would save no time.
        let beside = Method::Bwt { threads: 1 };
        if self.level == BEST_LEVEL {
            let ppmd = self.ppmd(PPMD_ORDER, PPMD_ORDER_FOR_FEW_LETTERS, text);
            let suits_lzma = kind == Kind::Dense && !has_few_letters(text);
            [ppmd, beside].into_iter().chain(suits_lzma.then_some(Method::Lzma)).collect()
        } else if self.level > FIRST_SORTING_LEVEL
            && (text.len() <= MOST_FOR_QUICK_PPMD || has_few_letters(text))
        {
            vec![self.ppmd(QUICK_PPMD_ORDER, QUICK_PPMD_ORDER_FOR_FEW_LETTERS, text), beside]
        } else {
            vec![Method::Bwt { threads }]
        }
    }

    fn ppmd(&self, order: u8, order_for_few_letters: u8, text: &[u8]) -> Method {
        Method::Ppmd {
            order: if has_few_letters(text) { order_for_few_letters } else { order },
            mebibytes: ((4 * self.block_bytes) >> 20).try_into().unwrap_or(u8::MAX),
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
