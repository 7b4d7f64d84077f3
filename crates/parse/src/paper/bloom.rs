//! A Bloom filter of fingerprints that keeps each one's bits in a single word, so that a look-up
//! is one memory access. Several threads may fill it at once.

use std::collections::TryReserveError;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::work::filled;

pub struct Bloom {
    words: Vec<AtomicU64>,
}

impl Bloom {
    pub fn new(bytes: u64) -> Result<Self, TryReserveError> {
        Ok(Self { words: filled((bytes / 8) as usize + 1, AtomicU64::default)? })
    }

    #[inline]
    pub fn insert(&self, fingerprint: u64) {
        let (word, bits) = self.locate(fingerprint);
        word.fetch_or(bits, Relaxed);
    }

    #[inline]
    pub fn may_contain(&self, fingerprint: u64) -> bool {
        let (word, bits) = self.locate(fingerprint);
        word.load(Relaxed) & bits == bits
    }

    #[inline]
    fn locate(&self, fingerprint: u64) -> (&AtomicU64, u64) {
        // Strings that differ in their last byte have close fingerprints; this spreads them.
        let mixed = fingerprint.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        let index = (u128::from(mixed) * self.words.len() as u128) >> 64;
        let bits = 1 << (mixed & 63) | 1 << (mixed >> 6 & 63) | 1 << (mixed >> 12 & 63);
        (&self.words[index as usize], bits)
    }
}
