//! The models: each is the parameters with which one encoder, at one level, looks for matches.
//! Their numbers and values are part of the format.

use super::hash::Hash;
use crate::limits::WINDOW;
use crate::stream::token::LONGEST_MATCH;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parse {
    /// Finds no matches.
    Literals,
    /// Takes each match that it finds, and leaves out of the chains the inside of any that is longer
    /// than `indexed`.
    Greedy { indexed: usize },
    /// Looks for a longer match one byte on, unless the match in hand has `lazy` bytes. If it has
    /// `good` bytes, that search is a quarter as deep.
    Lazy { good: usize, lazy: usize },
}

#[derive(Clone, Copy, Debug)]
pub struct Model {
    pub family: &'static str,
    pub level: u8,
    pub hash: Hash,
    pub parse: Parse,
    /// A search stops at a match of this length,
    pub nice: usize,
    /// or after this many candidates.
    pub depth: usize,
    /// The farthest that the first candidate may be, and the farthest that later ones may.
    pub first_reach: usize,
    pub reach: usize,
    /// The shortest match, and the farthest that a match of that length may be.
    pub shortest: usize,
    pub shortest_reach: usize,
    pub block_tokens: usize,
}

/// Models are numbered from 0 to one less than this.
pub const MODELS: u8 = 46;

/// zlib at a level from 1 to 9.
const fn zlib(level: u8) -> Model {
    let (parse, nice, depth) = match level {
        1 => (Parse::Greedy { indexed: 4 }, 8, 4),
        2 => (Parse::Greedy { indexed: 5 }, 16, 8),
        3 => (Parse::Greedy { indexed: 6 }, 32, 32),
        4 => (Parse::Lazy { good: 4, lazy: 4 }, 16, 16),
        5 => (Parse::Lazy { good: 8, lazy: 16 }, 32, 32),
        6 => (Parse::Lazy { good: 8, lazy: 16 }, 128, 128),
        7 => (Parse::Lazy { good: 8, lazy: 32 }, 128, 256),
        8 => (Parse::Lazy { good: 32, lazy: 128 }, LONGEST_MATCH, 1024),
        _ => (Parse::Lazy { good: 32, lazy: LONGEST_MATCH }, LONGEST_MATCH, 4096),
    };
    Model {
        family: "zlib",
        level,
        hash: Hash::Shift15,
        parse,
        nice,
        depth,
        first_reach: 32506,
        reach: 32505,
        shortest: 3,
        shortest_reach: if level <= 3 { WINDOW } else { 4096 },
        block_tokens: 16383,
    }
}

impl Model {
    pub const DEFAULT: Self = zlib(6);

    pub const fn numbered(number: u8) -> Option<Self> {
        Some(match number {
            0 => Self { family: "literals", level: 0, parse: Parse::Literals, ..zlib(1) },
            1..=9 => zlib(number),
            10..=18 => Self {
                family: "zlib, memLevel 9",
                hash: Hash::Shift16,
                block_tokens: 32767,
                ..zlib(number - 9)
            },
            19..=27 => Self { family: "Chromium", hash: Hash::Chromium, ..zlib(number - 18) },
            28..=36 => {
                let hash = if number - 27 < 6 { Hash::Crc4 } else { Hash::Crc3 };
                Self { family: "Chromium, CRC", hash, ..zlib(number - 27) }
            }
            37 => Self {
                family: "zlib-ng",
                depth: WINDOW,
                reach: 32506,
                shortest_reach: WINDOW,
                ..zlib(9)
            },
            38..=39 => Self {
                family: "zlib-ng",
                hash: Hash::Golden,
                reach: 32506,
                shortest: 4,
                shortest_reach: WINDOW,
                ..zlib(number - 31)
            },
            40..=45 => Self {
                family: "Go",
                hash: Hash::Go,
                first_reach: WINDOW,
                reach: WINDOW,
                shortest: 4,
                block_tokens: 16384,
                ..zlib(number - 36)
            },
            _ => return None,
        })
    }

    pub fn is_lazy(&self) -> bool {
        matches!(self.parse, Parse::Lazy { .. })
    }
}

/// Whether a piece of this model needs the tokens of the piece before it, if there is one. It must
/// then be rebuilt directly after that piece, by the same [`Modeller`](crate::Modeller).
pub fn is_chained(model: u8) -> bool {
    Model::numbered(model).is_some_and(|model| matches!(model.parse, Parse::Greedy { .. }))
}

/// The encoder and level that a model stands for, such as `zlib 6`.
pub fn model_name(model: u8) -> Option<String> {
    Model::numbered(model).map(|model| format!("{} {}", model.family, model.level))
}
