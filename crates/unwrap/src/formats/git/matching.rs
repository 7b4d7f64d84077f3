//! Finding where the bytes of one object lie in another.

use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::sync::LazyLock;

pub const BLOCK: usize = 16;
/// The most blocks with the same bytes that are tried, which bounds the work at each position.
const MOST_CANDIDATES: usize = 64;

/// No result depends on them. They keep an input from choosing bytes whose hashes collide.
pub static SEEDS: LazyLock<[u64; 2]> =
    LazyLock::new(|| [1, 2].map(|it| RandomState::new().hash_one(it)));

/// Bytes of a target that its base has too.
#[derive(Clone, Copy, Default, PartialEq, Eq)]
pub struct Match {
    /// Where it starts in the target, and in the base.
    pub start: usize,
    pub source: usize,
    pub length: usize,
}

impl Match {
    pub fn end(&self) -> usize {
        self.start + self.length
    }

    pub fn source_end(&self) -> usize {
        self.source + self.length
    }
}

type Block = [u8; BLOCK];

/// The blocks of a base, from its second byte on. One that equals the block before it is left out.
pub struct BlockIndex<'b> {
    blocks: &'b [Block],
    /// The first block of each bucket, and the next after each block. They count from 1.
    firsts: Vec<u32>,
    nexts: Vec<u32>,
    /// A bit for the hash of each block, among 16 times as many. Most text that is in no block is
    /// turned away by one test, whose outcome the processor can predict.
    filter: Vec<u16>,
    seeds: [u64; 2],
}

impl<'b> BlockIndex<'b> {
    pub fn new(base: &'b [u8]) -> Self {
        let blocks = base.get(1..).unwrap_or_default().as_chunks().0;
        let firsts = vec![0; blocks.len().next_power_of_two()];
        let filter = vec![0; firsts.len()];
        let mut this = Self { blocks, firsts, filter, nexts: vec![0; blocks.len()], seeds: *SEEDS };
        for (index, block) in blocks.iter().enumerate().rev() {
            if blocks[..index].last() != Some(block) {
                let (bucket, bit) = this.hash(block);
                this.filter[bucket] |= bit;
                this.nexts[index] = std::mem::replace(&mut this.firsts[bucket], index as u32 + 1);
            }
        }
        this
    }

    #[inline]
    fn hash(&self, block: &Block) -> (usize, u16) {
        let bytes = u128::from_le_bytes(*block);
        let [low, high] = [bytes as u64 ^ self.seeds[0], (bytes >> 64) as u64 ^ self.seeds[1]];
        let product = u128::from(low) * u128::from(high);
        let hash = product as u64 ^ (product >> 64) as u64;
        (hash as usize & (self.filter.len() - 1), 1 << (hash >> 60))
    }

    /// The first of these `starts` in `text` at which [`find`](Self::find) may give something.
    #[inline]
    pub fn next_candidate(&self, text: &[u8], starts: Range<usize>) -> Option<usize> {
        let mut windows =
            text.get(starts.start..text.len().min(starts.end + BLOCK - 1))?.array_windows();
        let may_be_block = |window| {
            let (bucket, bit) = self.hash(window);
            self.filter[bucket] & bit != 0
        };
        windows.position(may_be_block).map(|skipped| starts.start + skipped)
    }

    /// The offsets in the base of the blocks that `text` starts with, lowest first.
    #[inline]
    pub fn find(&self, text: &[u8]) -> impl Iterator<Item = usize> {
        let block = text.first_chunk();
        let index = |link: u32| (link as usize).checked_sub(1);
        let first = block.and_then(|block| index(self.firsts[self.hash(block).0]));
        std::iter::successors(first, move |&before| index(self.nexts[before]))
            .filter(move |&index| Some(&self.blocks[index]) == block)
            .take(MOST_CANDIDATES)
            .map(|index| 1 + BLOCK * index)
    }
}

/// Long stretches are compared by the C library, which is several times as fast as a loop. Most
/// matches end too soon for that.
const STRIDE: usize = 512;
const SHORT: usize = 64;

/// How many bytes are alike, given how many are in whole steps of `size` bytes after `done` and
/// within `most`.
#[inline(always)]
fn alike(in_steps: impl Fn(usize, usize, usize) -> usize) -> usize {
    let mut done = in_steps(8, 0, SHORT);
    if done == SHORT {
        done += in_steps(STRIDE, done, usize::MAX);
        done += in_steps(8, done, STRIDE);
    }
    done + in_steps(1, done, 8)
}

/// How many bytes the two start with alike.
#[inline]
pub fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    alike(
        #[inline(always)]
        |size, done, most| {
            let pairs = a[done..].chunks_exact(size).zip(b[done..].chunks_exact(size));
            size * pairs.take(most / size).take_while(|(a, b)| a == b).count()
        },
    )
}

/// How many bytes the two end with alike.
#[inline]
pub fn common_suffix(a: &[u8], b: &[u8]) -> usize {
    alike(
        #[inline(always)]
        |size, done, most| {
            let pairs = a[..a.len() - done]
                .rchunks_exact(size)
                .zip(b[..b.len() - done].rchunks_exact(size));
            size * pairs.take(most / size).take_while(|(a, b)| a == b).count()
        },
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn common_ends_are_counted_to_the_byte() {
        let text = vec![7; 1300];
        for at in 0..text.len() {
            let mut other = text.clone();
            other[at] = 8;
            assert_eq!(
                [common_prefix(&text, &other), common_suffix(&text, &other)],
                [at, 1299 - at]
            );
            assert_eq!(
                [common_prefix(&text[..at], &text), common_suffix(&text, &text[..at])],
                [at; 2]
            );
        }
    }
}
