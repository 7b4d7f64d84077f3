//! Hash chains: for each position, how far back the last one in the same bucket is.
//!
//! Nothing is cleared between texts. Each text's positions are *stamped* with numbers above all
//! earlier ones, so a link into an earlier text leads to before this one's start, where no search
//! goes.

use std::ops::Range;

use super::hash::{HASH_BITS, Hash};
use super::text::{Text, zeroed};
use crate::limits::WINDOW;

/// Links are kept for this many positions: a window, and those that are linked ahead.
const RING: usize = 2 * WINDOW;

/// How many bytes the long chains hash. With more, they are sparser, but more searches find nothing
/// in them and have to walk the model's own chain too.
pub const KEY_BYTES: usize = 6;
/// Fewer bits would collide more often, and more would miss the cache more often.
const KEY_BITS: u32 = 15;

/// A number for each position that is still of use.
pub struct Ring(Box<[u16; RING]>);

impl Ring {
    #[inline]
    pub fn at(&self, position: usize) -> usize {
        self.0[position % RING].into()
    }
}

pub struct Chains {
    /// The stamp of each bucket's last position.
    heads: Box<[u32; 1 << HASH_BITS]>,
    long_heads: Box<[u32; 1 << KEY_BITS]>,
    /// The stamp of position 0, and the first stamp that is free.
    origin: u32,
    free: u32,
    /// The chains of the model's hash.
    pub links: Ring,
    /// Each position's number in its bucket, modulo 2^16.
    pub ranks: Ring,
    /// The chains of a hash of [`KEY_BYTES`].
    pub long_links: Ring,
}

impl Default for Chains {
    fn default() -> Self {
        Self {
            heads: zeroed(),
            long_heads: zeroed(),
            origin: 0,
            free: 1,
            links: Ring(zeroed()),
            ranks: Ring(zeroed()),
            long_links: Ring(zeroed()),
        }
    }
}

/// Makes `stamp` the last in its bucket, and gives the link to the one before.
#[inline(always)]
fn link(head: &mut u32, stamp: u32) -> u16 {
    (stamp - std::mem::replace(head, stamp)).min(u16::MAX.into()) as u16
}

impl Chains {
    /// Empties the chains, for a text of `length` bytes.
    pub fn restart(&mut self, length: usize) {
        let stamps = length as u32 + 1;
        if self.free.checked_add(stamps).is_none() {
            self.heads.fill(0);
            self.long_heads.fill(0);
            self.free = 1;
        }
        self.origin = self.free;
        self.free += stamps;
    }

    /// Adds one position to the model's chains.
    #[inline(always)]
    pub fn add(&mut self, text: &Text, hash: Hash, position: usize) {
        let head = &mut self.heads[hash.of(text.four(position))];
        self.links.0[position % RING] = link(head, self.origin + position as u32);
    }

    /// Adds positions to the model's chains, and if `with_long`, ranks them and adds them to the
    /// long chains.
    pub fn add_all(&mut self, text: &Text, hash: Hash, positions: Range<usize>, with_long: bool) {
        // Each hash gets a loop of its own.
        match hash {
            Hash::Shift15 => self.add_each(text, Hash::Shift15, positions, with_long),
            Hash::Shift16 => self.add_each(text, Hash::Shift16, positions, with_long),
            Hash::Chromium => self.add_each(text, Hash::Chromium, positions, with_long),
            Hash::Crc3 => self.add_each(text, Hash::Crc3, positions, with_long),
            Hash::Crc4 => self.add_each(text, Hash::Crc4, positions, with_long),
            Hash::Golden => self.add_each(text, Hash::Golden, positions, with_long),
            Hash::Go => self.add_each(text, Hash::Go, positions, with_long),
        }
    }

    #[inline(always)]
    fn add_each(&mut self, text: &Text, hash: Hash, positions: Range<usize>, with_long: bool) {
        if !with_long {
            return positions.for_each(|position| self.add(text, hash, position));
        }
        for position in positions {
            let eight = text.eight(position);
            let stamp = self.origin + position as u32;
            let slot = position % RING;
            let back = link(&mut self.heads[hash.of(eight as u32)], stamp);
            self.links.0[slot] = back;
            let before = usize::from((slot as u16).wrapping_sub(back));
            self.ranks.0[slot] = self.ranks.0[before].wrapping_add(1);
            let key = (eight << (64 - 8 * KEY_BYTES)).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            let head = &mut self.long_heads[(key >> (64 - KEY_BITS)) as usize];
            self.long_links.0[slot] = link(head, stamp);
        }
    }
}
