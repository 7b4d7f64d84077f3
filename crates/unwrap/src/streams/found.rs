//! Where splitting a file found its streams, for when its recipe is tried.

use std::ops::Range;

use crate::arena::{Arena, Reader, Span, Writer};
use crate::error::Result;
use crate::part::StreamTotals;

#[derive(Default)]
pub struct FoundStreams {
    /// For each stream, as varints, the gap between it and the one before, and its length. They are
    /// in bytes, or in bits if the format's streams end within bytes.
    places: Span,
    /// The CRC of the plain texts that are not stored as they are.
    pub(super) plain_crc: u32,
    pub totals: StreamTotals,
}

impl FoundStreams {
    pub(super) fn places(&self) -> Places {
        Places { varints: Reader::new(self.places.clone()), end: 0 }
    }
}

pub struct Places {
    varints: Reader,
    end: u64,
}

impl Places {
    pub fn next_place(&mut self) -> Result<Range<u64>> {
        let start = self.end + self.varints.varint()?;
        self.end = start + self.varints.varint()?;
        Ok(start..self.end)
    }
}

/// The streams that have been found so far.
pub struct StreamLog {
    places: Writer,
    end: u64,
    plain_crc: crc32fast::Hasher,
    inflated_bytes: u64,
}

impl StreamLog {
    pub fn new(arena: &Arena) -> Self {
        let plain_crc = crc32fast::Hasher::new();
        Self { places: Writer::new(arena), end: 0, plain_crc, inflated_bytes: 0 }
    }

    pub fn add(&mut self, place: Range<u64>, plain_bytes: u64) -> Result<()> {
        self.places.varint(place.start - self.end)?;
        self.end = place.end;
        self.inflated_bytes += plain_bytes;
        self.places.varint(place.end - place.start)
    }

    /// Takes note of a plain text that joining will have to put together in memory.
    pub fn expect_plain(&mut self, plain: &[u8]) {
        self.plain_crc.update(plain);
    }

    pub fn finish(mut self, correction_bytes: u64) -> Result<FoundStreams> {
        let Self { inflated_bytes, .. } = self;
        Ok(FoundStreams {
            places: self.places.take()?,
            plain_crc: self.plain_crc.finalize(),
            totals: StreamTotals { inflated_bytes, correction_bytes },
        })
    }
}
