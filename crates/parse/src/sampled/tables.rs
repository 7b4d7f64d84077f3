//! The two fixed-size tables of anchors.
//!
//! The near table keeps the latest few positions of each key and forgets the oldest. The far table
//! never favours the new: a slot keeps whichever key has the greatest tag, so however long the
//! text, it holds an even sample of all of it, which thins as the text grows.

use std::io;

use memmap2::MmapMut;

use super::simd;
use crate::pages::zeroed;

/// A slot is a 16-bit tag of the key over the low bits of a position. A whole position is the
/// latest one that ends in those bits; real bytes are compared anyway, so a wrong one is harmless.
const POSITION_BITS: u32 = 48;
const POSITION_MASK: u64 = (1 << POSITION_BITS) - 1;
/// Slots in a near bucket: half a cache line.
const WAYS: usize = 4;

/// Zeroed buckets of `N` slots.
struct Buckets<const N: usize>(MmapMut);

impl<const N: usize> Buckets<N> {
    fn new(bytes: usize) -> io::Result<Self> {
        zeroed(bytes).map(Self)
    }

    #[inline]
    fn bucket(&mut self, key: u64) -> &mut [[u8; 8]; N] {
        let buckets = self.0.as_chunks_mut().0.as_chunks_mut().0;
        &mut buckets[pick(key, buckets.len())]
    }
}

#[inline]
fn pick(key: u64, count: usize) -> usize {
    ((u128::from(key) * count as u128) >> 64) as usize
}

fn slot(key: u64, position: u64) -> u64 {
    (key | 1) << POSITION_BITS | position & POSITION_MASK
}

/// How far back `old` lies from `new`, if their tags agree.
fn distance(old: u64, new: u64) -> Option<u64> {
    ((old ^ new) >> POSITION_BITS == 0).then_some(new.wrapping_sub(old) & POSITION_MASK)
}

pub struct Near(Buckets<WAYS>);

impl Near {
    pub fn new(bytes: usize) -> io::Result<Self> {
        Buckets::new(bytes).map(Self)
    }

    #[inline]
    pub fn prefetch(&mut self, key: u64) {
        simd::prefetch(self.0.bucket(key));
    }

    /// Records `position` and gives the distances to earlier ones with its key, nearest first.
    #[inline]
    pub fn exchange(&mut self, key: u64, position: u64) -> impl Iterator<Item = u64> + use<> {
        let bucket = self.0.bucket(key);
        let new = slot(key, position);
        let old = *bucket;
        bucket[0] = new.to_ne_bytes();
        bucket[1..].copy_from_slice(&old[..WAYS - 1]);
        old.into_iter().filter_map(move |old| distance(u64::from_ne_bytes(old), new))
    }
}

pub struct Far(Buckets<1>);

impl Far {
    pub fn new(bytes: usize) -> io::Result<Self> {
        Buckets::new(bytes).map(Self)
    }

    #[inline]
    pub fn prefetch(&mut self, key: u64) {
        simd::prefetch(self.0.bucket(key));
    }

    /// Records `position` if its key wins the slot, and gives the distance to the key's last one.
    #[inline]
    pub fn exchange(&mut self, key: u64, position: u64) -> Option<u64> {
        let [held] = self.0.bucket(key);
        let new = slot(key, position);
        let old = u64::from_ne_bytes(*held);
        let winner = if new >> POSITION_BITS >= old >> POSITION_BITS { new } else { old };
        *held = winner.to_ne_bytes();
        distance(old, new)
    }
}
