//! Decoding the two blocks of a segment.

use std::sync::Arc;

use refrain_format::Error::Invalid;
use refrain_format::literals::Literals;
use refrain_format::phrases::Segment;

use super::cache::{Cache, Decoded};
use super::phrases::Phrases;
use crate::Result;
use crate::blocks::{Block, BlockReader, Payload, SegmentAt};
use crate::damage::Flaw;

#[derive(Clone)]
pub struct SegmentDecoder {
    pub reader: BlockReader,
    pub cache: Option<Arc<Cache>>,
}

/// The start of a segment's literals, or what could be had of it.
#[derive(Default)]
pub(super) struct LiteralBytes {
    pub bytes: Arc<Vec<u8>>,
    pub is_sound: bool,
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

    /// The same, ready to be searched.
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
                return Ok(LiteralBytes { bytes, is_sound: true });
            }
            // Decoding starts again each time, and doubling bounds the work that is repeated.
            wanted = wanted.max(2 * bytes.len());
        }
        buffer.clear();
        let decode = |literals: Literals| match literals.count() as u64 == count {
            true => literals.decode_prefix(wanted, threads, &mut buffer),
            false => Err(Invalid("a segment has the wrong number of literals")),
        };
        let is_sound = match self.reader.payload(block)? {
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
            // Room was reserved for the whole block, and the cache counts only what was decoded.
            buffer.shrink_to_fit();
        }
        let bytes = Arc::new(buffer);
        if is_sound {
            self.keep(block, Decoded::Literals(bytes.clone()));
        }
        Ok(LiteralBytes { bytes, is_sound })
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
