//! A chunk of the rebuilt text, with the checksums that its worker took while it was in the cache.

use std::ops::Range;
use std::sync::Arc;

use super::draft::Copied;
use crate::text::digest::DigestPiece;

/// The ranges of the compact text whose checksums will be asked for. Each list is in order.
#[derive(Default)]
pub struct CheckedRanges {
    pub by_crc: Vec<Range<u64>>,
    pub by_digest: Vec<Range<u64>>,
}

/// The next bytes of the compact text.
#[derive(Clone)]
pub struct Chunk {
    pub bytes: Arc<Vec<u8>>,
    start: u64,
    /// Whether everything so far came from intact blocks.
    pub is_intact: bool,
    /// The copies in the chunk, in order, if the replay notes them.
    pub(super) copies: Arc<[Copied]>,
    crcs: Arc<[(Range<usize>, u32)]>,
    /// Each with its offset in the text that it is a piece of.
    digests: Arc<[(Range<usize>, u64, DigestPiece)]>,
}

impl Chunk {
    pub(super) fn new(
        start: u64,
        bytes: Arc<Vec<u8>>,
        is_intact: bool,
        copies: Vec<Copied>,
        checked: &CheckedRanges,
    ) -> Self {
        let (crcs, digests) = Default::default();
        let mut chunk = Self { start, bytes, is_intact, copies: copies.into(), crcs, digests };
        let crc =
            |(part, _): (Range<usize>, _)| (part.clone(), crc32fast::hash(&chunk.bytes[part]));
        chunk.crcs = chunk.parts(&checked.by_crc).map(crc).collect();
        let piece = |(part, offset): (Range<usize>, _)| {
            (part.clone(), offset, DigestPiece::new(offset, &chunk.bytes[part]))
        };
        chunk.digests = chunk.parts(&checked.by_digest).map(piece).collect();
        chunk
    }

    /// The chunk's parts of `ranges`, each with how much of its range comes before.
    fn parts(&self, ranges: &[Range<u64>]) -> impl Iterator<Item = (Range<usize>, u64)> {
        let ranges = ranges[ranges.partition_point(|range| range.end <= self.start)..].iter();
        let reached = ranges.take_while(|range| range.start < self.range().end);
        reached.map(|range| (self.overlap(range), self.start.saturating_sub(range.start)))
    }

    pub fn range(&self) -> Range<u64> {
        self.start..self.start + self.bytes.len() as u64
    }

    /// The indices of the chunk's bytes that lie in `range` of the compact text.
    pub fn overlap(&self, range: &Range<u64>) -> Range<usize> {
        let own = self.range();
        let offset = |position: u64| (position.clamp(own.start, own.end) - own.start) as usize;
        offset(range.start)..offset(range.end)
    }

    /// The CRC of the bytes in `part`.
    pub fn crc(&self, part: Range<usize>) -> u32 {
        match self.crcs.get(self.crcs.partition_point(|(known, _)| known.start < part.start)) {
            Some((known, crc)) if *known == part => *crc,
            _ => crc32fast::hash(&self.bytes[part]),
        }
    }

    /// What the bytes in `part` add to the digest of a text that has them at `offset`.
    pub(super) fn digest_piece(&self, part: Range<usize>, offset: u64) -> DigestPiece {
        match self.digests.get(self.digests.partition_point(|(known, ..)| known.start < part.start))
        {
            Some((known, at, piece)) if (known, *at) == (&part, offset) => piece.clone(),
            _ => DigestPiece::new(offset, &self.bytes[part]),
        }
    }
}
