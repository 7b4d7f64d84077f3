//! Words that threads share, all 0 at first.

use std::collections::TryReserveError;
use std::sync::atomic::AtomicU64;

use memmap2::MmapMut;
use zerocopy::FromBytes;

use super::work::filled;
use crate::pages::zeroed;

/// Fewer than this gain nothing from pages of their own.
const FEWEST_MAPPED: usize = 1 << 17;

pub enum Words {
    Mapped(MmapMut),
    Allocated(Vec<AtomicU64>),
}

impl Words {
    pub fn new(count: usize) -> Result<Self, TryReserveError> {
        match (count >= FEWEST_MAPPED).then(|| zeroed(count.saturating_mul(size_of::<u64>()))) {
            Some(Ok(memory)) => Ok(Self::Mapped(memory)),
            _ => filled(count, AtomicU64::default).map(Self::Allocated),
        }
    }

    /// The words, for threads to share. There may be more than were asked for.
    pub fn share(&mut self) -> &[AtomicU64] {
        match self {
            Self::Mapped(memory) => {
                <[AtomicU64]>::mut_from_bytes(memory).expect("pages are aligned")
            }
            Self::Allocated(words) => words,
        }
    }
}
