//! The two fixed-size tables of anchors.
//!
//! The near table keeps the latest few positions of each key and forgets the oldest. The far table
//! never favours the new: a slot keeps whichever key has the greatest tag, so however long the
//! text, it holds an even sample of all of it, which thins as the text grows.

use std::hint::select_unpredictable as select;
use std::io;

use memmap2::MmapMut;

use super::simd;
use crate::pages::zeroed;

/// A slot is a 16-bit tag of the key over the low bits of a position. A whole position is the
/// latest one that ends in those bits; real bytes are compared anyway, so a wrong one is harmless.
const POSITION_BITS: u32 = 48;
const POSITION_MASK: u64 = (1 << POSITION_BITS) - 1;
/// Slots in a near bucket: half a cache line.
pub const WAYS: usize = 4;
/// The distance of a slot that has another key.
pub const NONE: u64 = u64::MAX;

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
#[inline]
fn distance(old: u64, new: u64) -> u64 {
    select((old ^ new) >> POSITION_BITS == 0, new.wrapping_sub(old) & POSITION_MASK, NONE)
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

    /// The distances from `position` to earlier ones with `key`.
    #[inline]
    pub fn distances(&mut self, key: u64, position: u64) -> [u64; WAYS] {
        let new = slot(key, position);
        self.0.bucket(key).map(|old| distance(u64::from_ne_bytes(old), new))
    }

    /// Whether `key` was `distance` before `position` too.
    #[inline]
    pub fn holds(&mut self, key: u64, position: u64, distance: u64) -> bool {
        let old = slot(key, position.wrapping_sub(distance)).to_ne_bytes();
        self.0.bucket(key).iter().fold(false, |is_held, &slot| is_held | (slot == old))
    }

    #[inline]
    pub fn record(&mut self, key: u64, position: u64) {
        let bucket = self.0.bucket(key);
        bucket.copy_within(..WAYS - 1, 1);
        bucket[0] = slot(key, position).to_ne_bytes();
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
    pub fn exchange(&mut self, key: u64, position: u64) -> u64 {
        let [held] = self.0.bucket(key);
        let new = slot(key, position);
        let old = u64::from_ne_bytes(*held);
        let winner = select(new >> POSITION_BITS >= old >> POSITION_BITS, new, old);
        *held = winner.to_ne_bytes();
        distance(old, new)
    }
}
