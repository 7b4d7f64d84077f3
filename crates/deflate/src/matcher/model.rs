//! The models: each is the way in which one encoder, at one level, looks for matches. Their numbers
//! and values are part of the format.

use super::hash::Hash;
use super::search::Match;
use crate::limits::WINDOW;
use crate::stream::huffman::Ties;
use crate::stream::token::LONGEST_MATCH;

/// How a model chooses among the matches at nearby positions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parse {
    /// Finds no matches.
    Literals,
    /// Takes each match that it finds.
    Greedy,
    /// Looks for a longer match one byte on, unless the match here has `lazy` bytes. If it has
    /// `good` bytes, that search is a quarter as deep.
    Lazy { good: usize, lazy: usize },
    /// Finds the next match too, and drops this one if that one reaches back over it.
    Backward,
    /// Looks up to `ahead` bytes on, and weighs length against distance.
    Weighing { ahead: usize },
    /// Parses the whole piece by itself, with hash tables and no chains, whatever its tokens are.
    Planned(Planner),
}

/// The encoders that probe hash tables, and go faster where they find nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Planner {
    /// Go's level 1, which goes on from the piece before.
    OneTable,
    /// Level 5 of klauspost/compress as pgzip runs it, which starts afresh with a short dictionary.
    TwoTables,
}

/// How a model goes through a position's candidates.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Walk {
    /// Tries them one after another, the nearest first.
    Plain,
    /// As miniz does: counts them in groups of three, and skips the rest of a group after a
    /// candidate that passes the quick test.
    InThrees,
    /// Also tries the last position whose three bytes have the same hash.
    WithTriple,
    /// After each better match, changes to the sparsest chain of a position inside that match.
    Hopping,
}

/// The positions that a model leaves out of its chains: those of a match that is longer than
/// `indexed`, but for the first and for `tail` at the end.
#[derive(Clone, Copy, Debug)]
pub struct Gaps {
    pub indexed: usize,
    pub tail: usize,
}

/// The fields have the names that section 19.2 of the spec gives them.
#[derive(Clone, Copy, Debug)]
pub struct Model {
    pub number: u8,
    pub family: &'static str,
    pub level: u8,
    pub hash: Hash,
    pub parse: Parse,
    pub walk: Walk,
    pub gaps: Option<Gaps>,
    /// Whether it has all of a piece's window in its chains, as after each of pigz's restarts.
    pub restarts: bool,
    /// A search stops at a match of this length.
    pub nice: usize,
    /// A search stops after this many candidates.
    pub depth: usize,
    /// The farthest that the first candidate may be, and the farthest that later ones may.
    pub first_reach: usize,
    pub reach: usize,
    /// The first position that may be a source: 1 where an encoder's hash chains use 0 for "none".
    pub first_source: usize,
    /// The shortest match, and the farthest that a match of that length may be.
    pub shortest: usize,
    pub shortest_reach: usize,
    /// How many tokens the encoder usually puts in a block.
    pub block_tokens: usize,
    /// How the encoder's Huffman codes break ties.
    pub ties: Ties,
}

const fn zlib(level: u8) -> Model {
    const fn lazy(good: usize, lazy: usize) -> Parse {
        Parse::Lazy { good, lazy }
    }
    let (parse, nice, depth) = match level {
        1 => (Parse::Greedy, 8, 4),
        2 => (Parse::Greedy, 16, 8),
        3 => (Parse::Greedy, 32, 32),
        4 => (lazy(4, 4), 16, 16),
        5 => (lazy(8, 16), 32, 32),
        6 => (lazy(8, 16), 128, 128),
        7 => (lazy(8, 32), 128, 256),
        8 => (lazy(32, 128), LONGEST_MATCH, 1024),
        _ => (lazy(32, LONGEST_MATCH), LONGEST_MATCH, 4096),
    };
    Model {
        number: level,
        family: "zlib",
        level,
        hash: Hash::Shift15,
        parse,
        walk: Walk::Plain,
        gaps: if level <= 3 { Some(Gaps { indexed: 3 + level as usize, tail: 0 }) } else { None },
        restarts: false,
        nice,
        depth,
        first_reach: 32506,
        reach: 32505,
        first_source: 1,
        shortest: 3,
        shortest_reach: if level <= 3 { WINDOW } else { 4096 },
        block_tokens: 16383,
        ties: Ties::Heap,
    }
}

const fn zlib_with_most_memory(level: u8) -> Model {
    Model {
        family: "zlib with memLevel 9",
        hash: Hash::Shift16,
        block_tokens: 32767,
        ..zlib(level)
    }
}

const fn chromium(level: u8) -> Model {
    Model { family: "Chromium", hash: Hash::Chromium, ..zlib(level) }
}

const fn older_chromium(level: u8) -> Model {
    Model { family: "older Chromium", hash: Hash::Crc, ..zlib(level) }
}

/// zlib-ng, and its port zlib-rs, which cargo uses at level 9.
const fn zlib_ng(level: u8) -> Model {
    const fn gaps(indexed: usize, tail: usize) -> Option<Gaps> {
        Some(Gaps { indexed, tail })
    }
    let base = Model {
        family: "zlib-ng",
        hash: Hash::Golden,
        shortest: 4,
        shortest_reach: WINDOW,
        ..zlib(level)
    };
    let greedy = Model { parse: Parse::Greedy, ..base };
    match level {
        1 => Model { gaps: gaps(3, 0), depth: 1, block_tokens: 1 << 21, ..greedy },
        2 => Model { gaps: gaps(4, 1), nice: 8, depth: 4, ..greedy },
        3 => Model { gaps: gaps(96, 1), nice: 16, depth: 6, ..greedy },
        4 => Model { gaps: gaps(192, 1), nice: 32, depth: 24, ..greedy },
        5 | 6 => Model { gaps: gaps(256, 1), parse: Parse::Backward, ..base },
        7 | 8 => base,
        _ => Model { hash: Hash::Shift15, shortest: 3, walk: Walk::Hopping, ..base },
    }
}

const fn go(level: u8) -> Model {
    let base = zlib(level);
    let parse = match base.parse {
        Parse::Lazy { lazy, .. } => Parse::Lazy { good: LONGEST_MATCH, lazy },
        other => other,
    };
    Model {
        family: "Go",
        hash: Hash::Mixed17,
        parse,
        first_reach: WINDOW,
        reach: WINDOW,
        first_source: 0,
        shortest: 4,
        shortest_reach: 4096,
        block_tokens: 16384,
        ties: Ties::Sorted,
        ..base
    }
}

const fn planned(family: &'static str, level: u8, planner: Planner) -> Model {
    Model { family, level, parse: Parse::Planned(planner), block_tokens: 1 << 21, ..go(4) }
}

const fn miniz(level: u8) -> Model {
    Model {
        family: "miniz",
        parse: Parse::Lazy { good: 32, lazy: 128 },
        walk: Walk::InThrees,
        nice: LONGEST_MATCH,
        depth: [16, 32, 128, 256, 512, 768][level as usize - 4],
        first_reach: 32510,
        reach: 32510,
        shortest_reach: 8191,
        block_tokens: 1 << 21,
        ties: Ties::Sorted,
        ..zlib(level)
    }
}

const fn libdeflate(level: u8) -> Model {
    let (ahead, nice, depth) = match level {
        5 => (1, 30, 16),
        6 => (1, 65, 35),
        7 => (1, 130, 100),
        8 => (2, LONGEST_MATCH, 300),
        _ => (2, LONGEST_MATCH, 600),
    };
    Model {
        family: "libdeflate",
        hash: Hash::Mixed16,
        parse: Parse::Weighing { ahead },
        walk: Walk::WithTriple,
        nice,
        depth,
        first_reach: WINDOW - 1,
        reach: WINDOW - 1,
        first_source: 0,
        shortest_reach: 8192,
        block_tokens: 1 << 21,
        ties: Ties::Sorted,
        ..zlib(level)
    }
}

const fn numbered(number: u8) -> Model {
    let model = match number {
        0 => Model { family: "literals", level: 0, parse: Parse::Literals, ..zlib(6) },
        1..=9 => zlib(number),
        10..=18 => zlib_with_most_memory(number - 9),
        19..=27 => chromium(number - 18),
        28 => older_chromium(6),
        29 => older_chromium(9),
        30..=38 => zlib_ng(number - 29),
        39..=44 => go(number - 35),
        45..=50 => miniz(number - 41),
        51..=55 => libdeflate(number - 46),
        56 => planned("Go", 1, Planner::OneTable),
        57 | 58 => go(number - 55),
        59 => planned("pgzip", 5, Planner::TwoTables),
        _ => Model { family: "pigz", restarts: true, ..zlib(number - 59) },
    };
    Model { number, ..model }
}

/// Indexed by number.
pub static MODELS: [Model; 63] = {
    let mut models = [numbered(0); _];
    let mut number = 0;
    while number < models.len() {
        models[number] = numbered(number as u8);
        // Parsing ahead, and the token cache, need chains that do not depend on the tokens.
        assert!(!models[number].is_lazy() || models[number].gaps.is_none());
        number += 1;
    }
    models
};

/// Calls `work` with the model. zlib's greedy levels, whose time goes mostly on each token's
/// overhead, are passed as constants. Each then gets code of its own: that is a tenth faster, for
/// some kilobytes and some time to compile.
#[inline(always)]
pub fn specialised<T>(model: &Model, mut work: impl FnMut(&Model) -> T) -> T {
    match model.number {
        1 => work(&const { numbered(1) }),
        2 => work(&const { numbered(2) }),
        3 => work(&const { numbered(3) }),
        _ => work(model),
    }
}

/// The same for the commonest lazy models: zlib's and, for npm's packages, Chromium's.
#[inline(always)]
pub fn specialised_lazy<T>(model: &Model, mut work: impl FnMut(&Model) -> T) -> T {
    match model.number {
        4 => work(&const { numbered(4) }),
        5 => work(&const { numbered(5) }),
        6 => work(&const { numbered(6) }),
        9 => work(&const { numbered(9) }),
        27 => work(&const { numbered(27) }),
        28 => work(&const { numbered(28) }),
        29 => work(&const { numbered(29) }),
        _ => work(model),
    }
}

impl Model {
    #[inline(always)]
    pub fn is_too_far(&self, found: Match) -> bool {
        found.length == self.shortest && found.distance > self.shortest_reach
    }

    #[inline(always)]
    pub const fn is_lazy(&self) -> bool {
        matches!(self.parse, Parse::Lazy { .. })
    }

    /// Whether its predictions are made ahead, many at a time.
    #[inline(always)]
    pub const fn is_queued(&self) -> bool {
        matches!(self.parse, Parse::Lazy { .. } | Parse::Planned(_))
    }
}

/// Whether a piece of this model needs the tokens of the piece before it, if there is one. It must
/// then be rebuilt directly after that piece, by the same [`Modeller`](crate::Modeller).
pub fn is_chained(model: u8) -> bool {
    MODELS.get(usize::from(model)).is_some_and(|model| {
        model.gaps.is_some() && !model.restarts || model.parse == Parse::Planned(Planner::OneTable)
    })
}

/// The encoder and level that a model stands for, such as `zlib, level 6`, if it is known.
pub fn model_name(model: u8) -> Option<String> {
    MODELS.get(usize::from(model)).map(|model| format!("{}, level {}", model.family, model.level))
}
