//! A Bloom filter of fingerprints that keeps each one's bits in a single word, so that a look-up
//! is one memory access. Several threads may fill it at once.

use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::sampled::prefetch;

/// Words with up to four bits set. Looking one up is quicker than setting its bits.
static PATTERNS: [u64; 1024] = {
    let mut patterns = [0; _];
    let mut random: u64 = 1;
    let mut bit = 0;
    while bit < 4 * patterns.len() {
        random = random.wrapping_mul(0x5851_f42d_4c95_7f2d).wrapping_add(1);
        patterns[bit / 4] |= 1 << (random >> 58);
        bit += 1;
    }
    patterns
};

pub struct Bloom<'a> {
    words: &'a [AtomicU64],
    filling: Mutex<()>,
}

impl<'a> Bloom<'a> {
    /// An empty filter in `words`, which must be all zeros.
    pub fn new(words: &'a [AtomicU64]) -> Self {
        Self { words, filling: Mutex::new(()) }
    }

    #[inline]
    pub fn prefetch(&self, fingerprint: u64) {
        prefetch(self.locate(fingerprint).0);
    }

    /// Threads take turns: atomic changes would each wait for the memory that the last one needed.
    #[inline]
    pub fn insert_all(&self, fingerprints: impl Iterator<Item = u64>) {
        let _turn = self.filling.lock();
        for fingerprint in fingerprints {
            let (word, bits) = self.locate(fingerprint);
            word.store(word.load(Relaxed) | bits, Relaxed);
        }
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
        (&self.words[index as usize], PATTERNS[(mixed >> 20) as usize % PATTERNS.len()])
    }
}
