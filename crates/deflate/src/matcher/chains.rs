//! Hash chains: for each position, the last one before it in the same bucket.
//!
//! Positions are known here by their *time*, on a 16-bit clock that runs on from one text to the
//! next. So nothing is cleared between texts: a link into an earlier text leads to before this
//! one's start, where no search goes. Before the clock can wrap past an old time, a sweep moves all
//! such times up to just outside the window.

use std::ops::Range;

use super::hash::{HASH_BITS, Hash, of_triple};
use super::text::{Text, zeroed};
use crate::limits::WINDOW;

pub type Time = u16;
const TIMES: usize = 1 << Time::BITS;
/// The age that a sweep gives to older times, and how many positions may pass until the next one.
const STALE: Time = WINDOW as Time + 1;
const SWEEP_STEP: usize = (Time::MAX - STALE) as usize;

/// How many more bytes the long chains hash than the model's do. With more, they are sparser, but
/// more searches find nothing in them and have to try the model's own chains too.
pub const LONGER_BY: usize = 2;
/// Fewer bits would collide more often, and more would miss the cache more often. The hash
/// of triples shares these buckets, and needs at least 15.
const KEY_BITS: u32 = 15;

#[inline(always)]
fn long_bucket(eight: u64, hash: Hash) -> usize {
    // The factor's low zeros push the bytes after the key out of the product.
    let factor = 0x9e37_79b9_7f4a_7c15_u64 << (64 - 8 * (hash.bytes() + LONGER_BY));
    (eight.wrapping_mul(factor) >> (64 - KEY_BITS)) as usize
}

/// The chains that are kept beside the model's own.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Extra {
    None,
    /// Chains of a [longer](LONGER_BY) key, for leaping.
    Long,
    /// Chains of [`of_triple`].
    Triple,
}

pub struct Chains {
    /// For each bucket, its last position's time; and for each time, what the head of its bucket
    /// was.
    heads: Box<[Time; 1 << HASH_BITS]>,
    links: Box<[Time; TIMES]>,
    /// Used instead of `heads` and `links` when there are long chains. The low half is the time,
    /// and the high half its *rank*: how many positions the bucket has had. One word holds both
    /// because the speed of linking is bound by its stores.
    ranked_heads: Box<[u32; 1 << HASH_BITS]>,
    ranked_links: Box<[u32; TIMES]>,
    extra_heads: Box<[Time; 1 << KEY_BITS]>,
    extra_links: Box<[Time; TIMES]>,
    /// How many of the plain, ranked and extra heads the last sweep covered. The clock may have
    /// wrapped past the others, so they must be reset before they are used.
    swept: [usize; 3],
    /// How many heads of each of those kinds the current text uses.
    wanted: [usize; 3],
    /// The time of position 0.
    origin: Time,
    /// No position from this one on has been added.
    end: usize,
    /// How far `end` may move before a sweep.
    until_sweep: usize,
}

impl Default for Chains {
    fn default() -> Self {
        Self {
            heads: zeroed(),
            links: zeroed(),
            ranked_heads: zeroed(),
            ranked_links: zeroed(),
            extra_heads: zeroed(),
            extra_links: zeroed(),
            swept: [0; 3],
            wanted: [0; 3],
            origin: 0,
            end: 0,
            until_sweep: 0,
        }
    }
}

impl Chains {
    #[inline]
    pub fn time(&self, position: usize) -> Time {
        self.origin.wrapping_add(position as Time)
    }

    /// The time of the previous position on the model's chain.
    #[inline(always)]
    pub fn earlier(&self, time: Time, extra: Extra) -> Time {
        match extra {
            Extra::Long => self.ranked_links[usize::from(time)] as Time,
            _ => self.links[usize::from(time)],
        }
    }

    /// The distance from `position` to the previous position on the model's chain.
    #[inline(always)]
    pub fn link(&self, position: usize, extra: Extra) -> usize {
        let time = self.time(position);
        age(time, self.earlier(time, extra))
    }

    #[inline]
    pub fn earlier_extra(&self, time: Time) -> Time {
        self.extra_links[usize::from(time)]
    }

    /// How many steps the model's chain takes from one time to an earlier one.
    #[inline]
    pub fn steps(&self, from: Time, to: Time) -> usize {
        let rank = |time| (self.ranked_links[usize::from(time)] >> 16) as u16;
        rank(from).wrapping_sub(rank(to)).into()
    }

    /// Empties the chains, for a text that is added from `position` on, with `hash` and `extra`.
    pub fn restart(&mut self, position: usize, hash: Hash, extra: Extra) {
        let (own, others) = (hash.buckets(), 1 << KEY_BITS);
        let wanted = match extra {
            Extra::None => [own, 0, 0],
            Extra::Long => [0, own, others],
            Extra::Triple => [own, 0, others],
        };
        self.wanted = wanted;
        if wanted.iter().zip(&self.swept).any(|(wanted, swept)| wanted > swept) {
            self.until_sweep = 0;
        }
        self.origin = self.time(self.end).wrapping_sub(position as Time);
        self.end = position;
    }

    /// How many positions from `position` on come before the clock wraps around.
    pub fn until_wrap(&self, position: usize) -> usize {
        TIMES - usize::from(self.time(position))
    }

    /// Adds a few thousand positions at most to the model's chains and to the `extra` ones.
    /// They follow those added before, with a gap no longer than a match. With long chains, they
    /// must end [by the wrap](Self::until_wrap).
    #[inline(always)]
    pub fn add(&mut self, text: &Text, hash: Hash, positions: Range<usize>, extra: Extra) {
        let advance = positions.end - self.end;
        if advance > self.until_sweep {
            self.sweep();
        }
        self.until_sweep -= advance;
        self.end = positions.end;
        hash.specialised(
            #[inline(always)]
            |hash| match extra {
                Extra::Long => self.add_long(text, hash, positions),
                _ => self.add_each(text, hash, positions, extra),
            },
        );
    }

    #[inline(always)]
    fn add_each(&mut self, text: &Text, hash: Hash, positions: Range<usize>, extra: Extra) {
        let mut time = self.time(positions.start);
        for eight in text.eights(positions) {
            let bucket = hash.of(eight as u32);
            self.links[usize::from(time)] = std::mem::replace(&mut self.heads[bucket], time);
            if extra == Extra::Triple {
                self.extra_links[usize::from(time)] =
                    std::mem::replace(&mut self.extra_heads[of_triple(eight as u32)], time);
            }
            time = time.wrapping_add(1);
        }
    }

    /// Adds positions to the ranked chains and the long ones. Their times must not wrap around.
    #[inline(always)]
    fn add_long(&mut self, text: &Text, hash: Hash, positions: Range<usize>) {
        let first = usize::from(self.time(positions.start));
        let times = first..TIMES.min(first + positions.len());
        let mut bucket = hash.before(text.four(positions.start));
        let bytes = text.padded(positions);
        let Self { ranked_heads, ranked_links, extra_heads, extra_links, .. } = self;
        let (ranked_heads, ranked_links) = (&mut **ranked_heads, &mut **ranked_links);
        let (extra_heads, extra_links) = (&mut **extra_heads, &mut **extra_links);
        for (time, eight) in times.zip(bytes.array_windows::<8>()) {
            bucket = hash.after(bucket, eight);
            let head = &mut ranked_heads[bucket];
            ranked_links[time] = *head;
            *head = (*head | 0xffff).wrapping_add(1 + time as u32);
            let head = &mut extra_heads[long_bucket(u64::from_le_bytes(*eight), hash)];
            extra_links[time] = std::mem::replace(head, time as Time);
        }
    }

    /// Moves up the old times in the heads that are in use, so that the clock cannot wrap past
    /// them.
    #[cold]
    fn sweep(&mut self) {
        let now = self.time(self.end);
        let stale = now.wrapping_sub(STALE);
        let moved = |time: Time| time.wrapping_add(now.wrapping_sub(time).saturating_sub(STALE));
        let Self { wanted, swept, .. } = *self;
        for (kind, heads) in [(0, &mut self.heads[..]), (2, &mut self.extra_heads[..])] {
            let (kept, lapped) = heads[..wanted[kind]].split_at_mut(swept[kind].min(wanted[kind]));
            kept.iter_mut().for_each(|time| *time = moved(*time));
            lapped.fill(stale);
        }
        let (kept, lapped) = self.ranked_heads[..wanted[1]].split_at_mut(swept[1].min(wanted[1]));
        for head in kept {
            *head ^= u32::from(*head as Time ^ moved(*head as Time));
        }
        lapped.fill(stale.into());
        self.swept = wanted;
        self.until_sweep = SWEEP_STEP;
    }
}

/// How far apart two times are.
#[inline]
pub fn age(now: Time, then: Time) -> usize {
    now.wrapping_sub(then).into()
}
