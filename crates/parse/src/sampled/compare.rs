//! Comparing the chunk being parsed with the text before it.

use super::simd;
use crate::phrases::common_suffix;

/// A match this long is likely to go on, so its source, which is seldom cached, is fetched ahead.
const LONG_MATCH: usize = 256;
/// How far ahead to fetch. The processor's own prefetching stops at the end of each page.
const PREFETCH_AHEAD: usize = 1024;

/// The text before the chunk being parsed.
pub trait Lookbehind {
    /// A stretch of text that holds `position`, and where that stretch starts.
    /// `None` if those bytes cannot be had, in which case no copy will point at them.
    fn around(&mut self, position: u64) -> Option<(u64, &[u8])>;

    /// Whether [`around`](Self::around) is about as cheap as a cache miss for `position`.
    /// The answer must depend only on the text so far, or the parse will vary between runs.
    fn is_at_hand(&self, position: u64) -> bool;

    /// What reading text that is not at hand costs, in reads from a file. It too must depend only
    /// on the text so far.
    fn read_cost(&self, _position: u64) -> i64 {
        1
    }
}

impl Lookbehind for &[u8] {
    fn around(&mut self, position: u64) -> Option<(u64, &[u8])> {
        (position < self.len() as u64).then_some((0, *self))
    }

    fn is_at_hand(&self, _: u64) -> bool {
        true
    }
}

/// A chunk and all the text before it. Offsets count from the start of the chunk.
pub struct View<'a, H> {
    /// The position of the chunk in the text.
    pub start: u64,
    /// The chunk.
    pub chunk: &'a [u8],
    /// What came before.
    pub lookbehind: &'a mut H,
}

impl<H: Lookbehind> View<'_, H> {
    /// The stretch that holds the byte `distance` before `offset`, and that byte's place in it.
    #[inline]
    fn source(&mut self, offset: usize, distance: u64) -> Option<(&[u8], usize)> {
        if let Some(inside) = (offset as u64).checked_sub(distance) {
            return Some((self.chunk, inside as usize));
        }
        let position = (self.start + offset as u64).checked_sub(distance)?;
        let (start, bytes) = self.lookbehind.around(position)?;
        Some((bytes, (position - start) as usize))
    }

    /// Starts to fetch the byte `distance` before `offset`, if it is at hand.
    #[inline]
    pub(super) fn prefetch(&mut self, offset: usize, distance: u64) {
        if let Some(position) = (self.start + offset as u64).checked_sub(distance)
            && position < self.start
            && self.lookbehind.is_at_hand(position)
            && let Some((start, bytes)) = self.lookbehind.around(position)
        {
            bytes.get((position - start) as usize).map(simd::prefetch);
        }
    }

    /// The first offset from `offset` on, and at most `limit`, whose byte differs from the one
    /// `distance` before it.
    #[inline]
    pub fn match_end(&mut self, mut offset: usize, limit: usize, distance: u64) -> usize {
        let chunk = self.chunk;
        while offset < limit
            && let Some((bytes, at)) = self.source(offset, distance)
        {
            let equal = common_prefix(&bytes[at..], &chunk[offset..limit]);
            offset += equal;
            if at + equal < bytes.len() {
                break;
            }
        }
        offset
    }

    /// The least offset, and at least `limit`, from which the bytes up to `offset` equal those
    /// `distance` before them.
    #[inline]
    pub(super) fn match_start(&mut self, mut offset: usize, limit: usize, distance: u64) -> usize {
        let chunk = self.chunk;
        while offset > limit
            && let Some((bytes, at)) = self.source(offset - 1, distance)
        {
            let equal = common_suffix(&bytes[..=at], &chunk[limit..offset]);
            offset -= equal;
            if equal <= at {
                break;
            }
        }
        offset
    }

    /// The first of the `span` offsets from `offset` on, in steps of eight, at which eight bytes
    /// equal those `distance` before. It finds every match of 15 bytes or more.
    #[inline]
    pub(super) fn find_word(&mut self, offset: usize, span: usize, distance: u64) -> Option<usize> {
        let target = self.chunk.get(offset..)?.as_chunks::<8>().0.iter().take(span / 8);
        let (bytes, at) = self.source(offset, distance)?;
        let word = target.zip(bytes[at..].as_chunks::<8>().0).position(|(a, b)| a == b)?;
        Some(offset + 8 * word)
    }
}

#[inline]
fn common_prefix(a: &[u8], b: &[u8]) -> usize {
    let mut equal = 0;
    for (x, y) in a.as_chunks::<32>().0.iter().zip(b.as_chunks::<32>().0) {
        if x != y {
            break;
        }
        if equal >= LONG_MATCH
            && let Some(ahead) = a.get(equal + PREFETCH_AHEAD)
        {
            simd::prefetch(ahead);
        }
        equal += 32;
    }
    for (&x, &y) in a[equal..].as_chunks().0.iter().zip(b[equal..].as_chunks().0) {
        let difference = u64::from_le_bytes(x) ^ u64::from_le_bytes(y);
        if difference != 0 {
            return equal + difference.trailing_zeros() as usize / 8;
        }
        equal += 8;
    }
    equal + a[equal..].iter().zip(&b[equal..]).take_while(|(x, y)| x == y).count()
}
