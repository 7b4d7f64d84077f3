//! Which codec each stream and each class of literals gets.

use refrain_format::codec::{Codec, Method};
use refrain_format::stream;
use refrain_parse::sampled::has_few_letters;

use super::classify::{LiteralClass, SplitRules};
use super::compression::{Compression, Entropy};

const FIRST_SORTING_LEVEL: u8 = 7;
const BEST_LEVEL: u8 = 9;
/// LZMA takes several times as long as sorting, so below level 9 it codes at most one byte in this
/// many of a block.
const SMALL_BINARY_SHARE: usize = 8;
/// In noise, zstd can only find the repeats that were too short for the parser.
const ZSTD_FOR_NOISE: i32 = 11;
/// Longer contexts predict source code a little better, and fill the model much sooner.
const PPMD_ORDER: u8 = 20;
/// Level 8's longer blocks gain little on fewer literals than this, so it tries a quick PPMd there.
const MOST_FOR_QUICK_PPMD: usize = 24 << 20;
const QUICK_PPMD_ORDER: u8 = 12;
const QUICK_PPMD_ORDER_FOR_FEW_LETTERS: u8 = 2;
/// In text of few letters, long contexts are mostly chance and only dilute the counts.
const PPMD_ORDER_FOR_FEW_LETTERS: u8 = 4;

/// An append's blocks are often short, and so lack the context that zstd has in a whole tree. Up to
/// this length they make up for it with a higher level, which then takes only a moment.
const SHORT_BLOCK: usize = 1 << 20;
const ZSTD_FOR_SHORT_BLOCKS: i32 = 16;

#[derive(Clone, Copy, Debug)]
pub struct Coding {
    pub entropy: Entropy,
    pub zstd_level: i32,
    level: u8,
    block_bytes: usize,
    /// Whether the level chose the entropy stage, and so may try others beside it.
    is_chosen_by_level: bool,
    /// Whether the blocks follow those of an earlier snapshot.
    pub is_append: bool,
}

impl Coding {
    pub fn new(options: &Compression, zstd_level: i32, block_bytes: usize) -> Self {
        let level = options.level;
        let entropy = options.entropy.unwrap_or(match level {
            ..FIRST_SORTING_LEVEL => Entropy::Zstd,
            FIRST_SORTING_LEVEL..BEST_LEVEL => Entropy::Bwt,
            BEST_LEVEL.. => Entropy::Ppmd,
        });
        let is_chosen_by_level = options.entropy.is_none();
        Self { entropy, zstd_level, level, block_bytes, is_chosen_by_level, is_append: false }
    }

    /// The zstd method for a block of about this many `bytes`.
    fn zstd(&self, bytes: usize) -> Method {
        let tries_harder =
            self.is_append && self.level >= Compression::DEFAULT_LEVEL && bytes <= SHORT_BLOCK;
        Method::Zstd(self.zstd_level.max(if tries_harder { ZSTD_FOR_SHORT_BLOCKS } else { 0 }))
    }

    pub fn codec(&self) -> Codec {
        match self.entropy {
            Entropy::None => Codec::Stored,
            Entropy::Zstd => Codec::Zstd,
            Entropy::Ppmd => Codec::Ppmd,
            Entropy::Bwt => Codec::Bwt,
        }
    }

    /// The method for tables and phrases that take about `bytes` uncoded. It is never slower than
    /// zstd, so that listing stays quick.
    pub fn for_structure(&self, bytes: usize) -> Method {
        if self.entropy == Entropy::None { Method::Stored } else { self.zstd(bytes) }
    }

    /// zstd's level, if a block that starts with `first` can be coded before the rest is known.
    pub fn level_to_start_early(&self, first: &[u8]) -> Option<i32> {
        (self.entropy == Entropy::Zstd && !looks_incompressible(first)).then_some(self.zstd_level)
    }

    /// How literals are split by class, if they are.
    pub fn split_rules(&self) -> Option<SplitRules> {
        let most_binary = match self.level {
            ..FIRST_SORTING_LEVEL => 0,
            FIRST_SORTING_LEVEL..BEST_LEVEL => self.block_bytes / SMALL_BINARY_SHARE,
            BEST_LEVEL.. => usize::MAX,
        };
        let has_dense = self.is_chosen_by_level && self.level == BEST_LEVEL;
        (self.entropy == Entropy::Bwt || has_dense).then_some(SplitRules { most_binary, has_dense })
    }

    /// The methods to try on some literals, of which the smallest result is kept.
    pub fn for_literals(
        &self,
        class: LiteralClass,
        literals: &[u8],
        threads: usize,
    ) -> Vec<Method> {
        vec![match (self.entropy, class) {
            (Entropy::None, _) => Method::Stored,
            (_, LiteralClass::Noise)
                if self.level < BEST_LEVEL || looks_incompressible(literals) =>
            {
                Method::Zstd(ZSTD_FOR_NOISE)
            }
            // The samples may have missed something compressible, and zstd at level 1 passes
            // quickly over the rest.
            _ if looks_incompressible(literals) => Method::Zstd(1),
            (_, LiteralClass::Binary | LiteralClass::Noise) => Method::Lzma,
            (Entropy::Zstd, _) => self.zstd(literals.len()),
            _ if self.is_chosen_by_level => return self.for_text(class, literals, threads),
            (Entropy::Bwt, _) => Method::Bwt { threads },
            (Entropy::Ppmd, _) => self.ppmd(PPMD_ORDER, PPMD_ORDER_FOR_FEW_LETTERS, literals),
        }]
    }

    fn for_text(&self, class: LiteralClass, text: &[u8], threads: usize) -> Vec<Method> {
        // A slower codec runs beside this one, so sorting on more threads would save no time.
        let beside = Method::Bwt { threads: 1 };
        if self.level == BEST_LEVEL {
            let ppmd = self.ppmd(PPMD_ORDER, PPMD_ORDER_FOR_FEW_LETTERS, text);
            let suits_lzma = class == LiteralClass::Dense && !has_few_letters(text);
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
