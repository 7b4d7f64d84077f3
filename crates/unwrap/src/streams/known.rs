//! What taking a file apart learns of its streams, with which its recipe is then tried.
//!
//! Each piece has been coded back and compared already. So the trial takes the streams from the
//! file itself, and proves all the rest of the recipe at little cost.

use std::ops::Range;

use super::describe::Descriptions;
use crate::bytes::{Shelf, Span, Writer};
use crate::error::Result;
use crate::part::Part;

/// A file that has been taken apart, by a recipe that is not yet proved.
#[derive(Default)]
pub struct Apart {
    pub sections: Vec<Span>,
    pub parts: Vec<Part>,
    pub known: Known,
    pub is_sure_gain: bool,
}

#[derive(Default)]
pub struct Known {
    /// For each stream, as varints, the bytes between it and the one before, and its length.
    pub(super) places: Span,
    /// The CRC of the plain texts that are not stored as they are.
    pub(super) plain_crc: u32,
    pub inflated_bytes: u64,
    pub correction_bytes: u64,
}

/// The streams that have been found so far.
pub struct Finds<'a> {
    places: Writer<'a>,
    end: u64,
    plain_crc: crc32fast::Hasher,
    inflated_bytes: u64,
}

impl<'a> Finds<'a> {
    pub fn new(shelf: &'a dyn Shelf) -> Self {
        let plain_crc = crc32fast::Hasher::new();
        Self { places: Writer::new(shelf), end: 0, plain_crc, inflated_bytes: 0 }
    }

    pub fn add(&mut self, place: Range<u64>, plain_bytes: u64) -> Result<()> {
        self.places.varint(place.start - self.end)?;
        self.end = place.end;
        self.inflated_bytes += plain_bytes;
        self.places.varint(place.end - place.start)
    }

    /// Takes note of a plain text that will have to be put together in memory.
    pub fn expect_plain(&mut self, plain: &[u8]) {
        self.plain_crc.update(plain);
    }

    pub fn finish(mut self, descriptions: &Descriptions) -> Result<Known> {
        Ok(Known {
            places: self.places.so_far()?,
            plain_crc: self.plain_crc.finalize(),
            inflated_bytes: self.inflated_bytes,
            correction_bytes: descriptions.correction_bytes,
        })
    }
}
