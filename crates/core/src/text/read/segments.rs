//! Decoding the two blocks of a segment.

use std::ops::Range;
use std::sync::Arc;

use refrain_format::Error::Invalid;
use refrain_format::literals::Literals;
use refrain_format::phrases::Segment;

use super::cache::{BlockCache, Decoded};
use super::phrases::Phrases;
use crate::Result;
use crate::blocks::{Block, BlockReader, Payload, SegmentAt};
use crate::damage::Flaw;

#[derive(Clone)]
pub struct SegmentDecoder {
    pub reader: BlockReader,
    pub cache: Option<Arc<BlockCache>>,
    /// Whether to read only the needed prefix of a block of literals. The block's CRC cannot check
    /// a prefix, so the caller must check the result in another way.
    pub reads_prefixes: bool,
}

/// How many of a segment's literals are wanted, from the first, and how many there are.
#[derive(Clone, Copy)]
pub(super) struct WantedLiterals {
    pub wanted: usize,
    pub count: u64,
}

impl WantedLiterals {
    /// Estimates how much of a payload of `length` bytes holds the wanted literals. It errs high,
    /// since falling short costs another request, and data compresses unevenly, most of all in the
    /// middle of a block.
    fn coded(self, length: u32) -> usize {
        let share = self.wanted as f64 / self.count.max(1) as f64;
        let generous = share + 0.1 * (share * (1.0 - share)).max(0.0).sqrt();
        (generous * f64::from(length)) as usize + (64 << 10)
    }
}

/// A prefix of a segment's literals, or as much of it as could be decoded.
#[derive(Default)]
pub(super) struct LiteralBytes {
    pub bytes: Arc<Vec<u8>>,
    pub is_intact: bool,
}

impl SegmentDecoder {
    /// The phrases of a segment, unless they are lost.
    pub fn decode(reader: &BlockReader, at: &SegmentAt) -> Result<Option<Segment>> {
        reader.decode(at.phrases, |payload| match Segment::decode(payload)? {
            segment if segment.text == at.text => Ok(segment),
            _ => Err(Invalid("a segment is not the one that the index lists")),
        })
    }

    fn cached(&self, offset: u64) -> Option<Decoded> {
        self.cache.as_ref()?.get(offset)
    }

    /// The phrases of a segment, indexed by position and cached, unless they are lost.
    pub(super) fn phrases(&self, at: &SegmentAt) -> Result<Option<Arc<Phrases>>> {
        if let Some(Decoded::Phrases(phrases)) = self.cached(at.phrases.offset) {
            return Ok(Some(phrases));
        }
        let Some(segment) = Self::decode(&self.reader, at)? else { return Ok(None) };
        let phrases = Arc::new(Phrases::from(segment));
        self.keep(at.phrases, Decoded::Phrases(phrases.clone()));
        Ok(Some(phrases))
    }

    /// At least the first `wanted` of the segment's `count` literals, decoded into `buffer`.
    pub(super) fn literals(
        &self,
        at: &SegmentAt,
        count: u64,
        mut wanted: usize,
        threads: usize,
        mut buffer: Vec<u8>,
    ) -> Result<LiteralBytes> {
        let Some(block) = at.literals else {
            self.reader.fault(at.phrases.end(), Flaw::NoLiterals);
            return Ok(LiteralBytes::default());
        };
        if let Some(Decoded::Literals(bytes)) = self.cached(block.offset) {
            if bytes.len() >= wanted {
                return Ok(LiteralBytes { bytes, is_intact: true });
            }
            // Decoding starts again each time, and doubling bounds the work that is repeated.
            wanted = wanted.max(2 * bytes.len());
        }
        buffer.clear();
        if self.reads_prefixes {
            let is_intact =
                self.decode_prefix(block, WantedLiterals { wanted, count }, &mut buffer)?;
            return Ok(LiteralBytes { bytes: buffer.into(), is_intact });
        }
        let decode = |literals: Literals| match literals.count() as u64 == count {
            true => literals.decode_prefix(wanted, threads, &mut buffer),
            false => Err(Invalid("a segment has the wrong number of literals")),
        };
        let is_intact = match self.reader.payload(block)? {
            Payload::Intact(payload) => {
                let decoded = Literals::from_payload(&payload).and_then(decode);
                self.reader.accept(block.offset, decoded)?.is_some()
            }
            Payload::Damaged(payload) => {
                // The bytes before the damage may be right, and so may those after it.
                let _ = Literals::from_remains(&payload).and_then(decode);
                false
            }
        };
        if self.cache.is_some() {
            // Space was reserved for the whole block, and the cache counts only what was decoded.
            buffer.shrink_to_fit();
        }
        let bytes = Arc::new(buffer);
        if is_intact {
            self.keep(block, Decoded::Literals(bytes.clone()));
        }
        Ok(LiteralBytes { bytes, is_intact })
    }

    /// The bytes of the archive that hold a segment's phrases, unless those are cached.
    pub(super) fn phrases_range(&self, at: &SegmentAt) -> Option<Range<u64>> {
        self.cached(at.phrases.offset).is_none().then(|| at.phrases.range())
    }

    /// The bytes of the archive that will be read first for a segment's literals or a `share` of
    /// them, unless those are cached.
    pub(super) fn literals_range(
        &self,
        at: &SegmentAt,
        share: Option<WantedLiterals>,
    ) -> Option<Range<u64>> {
        let block = at.literals.filter(|block| self.cached(block.offset).is_none())?;
        Some(match share.filter(|_| self.reads_prefixes) {
            Some(share) => block.offset..self.reader.prefix_end(block, share.coded(block.length)),
            None => block.range(),
        })
    }

    /// Decodes the wanted `share` of the literals from a prefix of `block`, reading more of it
    /// until that is enough. Returns whether it succeeded.
    fn decode_prefix(
        &self,
        block: Block,
        share: WantedLiterals,
        out: &mut Vec<u8>,
    ) -> Result<bool> {
        let mut read = Vec::new();
        let mut coded = share.coded(block.length);
        loop {
            let end = self.reader.prefix_end(block, coded);
            let start = self.reader.read_prefix(block, end, &mut read)?;
            let decoded = Literals::from_remains(&start)
                .and_then(|it| it.decode_prefix(share.wanted, 1, out));
            if decoded.is_ok() || end == block.end() {
                return Ok(decoded.is_ok());
            }
            let left = |total: usize| total.saturating_sub(out.len());
            let rest = WantedLiterals {
                wanted: left(share.wanted),
                count: left(share.count as usize) as u64,
            };
            coded += match out.is_empty() {
                true => block.length as usize,
                false => 2 * rest.coded(block.length.saturating_sub(coded as u32)),
            };
        }
    }

    /// Caches what `block` gave, unless its header is at fault: a later read must find that too.
    fn keep(&self, block: Block, decoded: Decoded) {
        if let Some(cache) = &self.cache
            && !self.reader.faults().iter().any(|fault| fault.offset == block.offset)
        {
            cache.put(block.offset, decoded);
        }
    }
}
