//! What each level does, and how the memory is shared out.
//!
//! Nothing here depends on the thread count or on timing, so neither does an archive.

use refrain_format::codec::{Codec, Method};
use refrain_format::stream;
use refrain_parse::sampled::{Shortest, Tuning, knob};

use super::options::{Entropy, PackOptions};

/// The memory for tables and caches unless it is set.
const DEFAULT_MEMORY: u64 = 160 << 20;

/// Everything that a level and the options decide.
#[derive(Clone, Copy, Debug)]
pub struct Recipe {
    pub memory: u64,
    pub tuning: Tuning,
    /// Bytes of the latest text kept in memory.
    pub recent_bytes: usize,
    /// Bytes of older text kept after it was read again.
    pub page_cache_bytes: usize,
    /// Literals in one block. More compress better; fewer make one file cheaper to read.
    pub block_bytes: usize,
    /// The length at which the paper's parser leaves the rest to the entropy stage.
    pub paper_shortest: u64,
    entropy: Entropy,
    zstd_level: i32,
}

impl Recipe {
    /// `text_bytes` is the most text that there can be, if that is known.
    pub fn new(options: &PackOptions, text_bytes: Option<u64>) -> Self {
        let entropy = options.entropy.unwrap_or(if options.level == 9 {
            Entropy::Mix
        } else {
            Entropy::Zstd
        });
        let memory = options.memory.unwrap_or(DEFAULT_MEMORY);
        let share =
            |sixteenths: u64| usize::try_from(memory / 16 * sixteenths).unwrap_or(usize::MAX);
        let shortest =
            Shortest { resumed: knob("SR", 24), distant: knob("SD", 64), visible: knob("SV", 256) };
        let enough_for_text = text_bytes
            .map_or(usize::MAX, |bytes| usize::try_from(bytes).unwrap_or(usize::MAX).max(1 << 16));
        let tuning = Tuning {
            table_bytes: share(6).min(enough_for_text),
            spacing: knob("SP", 32) as u32,
            spacing_in_copies: knob("SC", 256) as u32,
            candidates: knob("CA", 4),
            shortest,
        };
        Self {
            memory,
            tuning,
            recent_bytes: share(8),
            page_cache_bytes: share(1),
            block_bytes: share(2).min(knob("BL", 16) << 20),
            paper_shortest: 64,
            entropy,
            zstd_level: knob("ZL", 9) as i32,
        }
    }

    pub fn codec(&self) -> Codec {
        match self.entropy {
            Entropy::None => Codec::Stored,
            Entropy::Zstd => Codec::Zstd,
            Entropy::Mix => Codec::Mix,
        }
    }

    /// How tables and phrases are coded.
    pub fn for_structure(&self) -> Method {
        match self.entropy {
            Entropy::None => Method::Stored,
            _ => Method::Zstd(knob("TL", 9) as i32),
        }
    }

    /// How `literals` are coded, when they are what is left of `input_bytes`.
    pub fn for_literals(&self, literals: &[u8], _input_bytes: u64) -> Method {
        match self.entropy {
            Entropy::None => Method::Stored,
            _ if looks_incompressible(literals) => Method::Zstd(1),
            Entropy::Zstd => Method::Zstd(self.zstd_level),
            Entropy::Mix => Method::Mix,
        }
    }
}

/// Whether samples from all over `bytes` shrink by under one part in 64.
fn looks_incompressible(bytes: &[u8]) -> bool {
    const SAMPLE: usize = 2 << 10;
    const STRIDE: usize = 64 << 10;
    let samples: Vec<&[u8]> =
        bytes.chunks(STRIDE).filter_map(|stretch| stretch.get(..SAMPLE)).collect();
    let (sample, mut coded) = (samples.concat(), Vec::new());
    samples.len() >= 8
        && stream::put(&mut coded, &sample, Method::Zstd(1)).is_ok()
        && coded.len() > sample.len() / 64 * 63
}
