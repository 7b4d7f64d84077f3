//! The CRC check that every decoded content goes through, and the types that record its outcome.
//!
//! Only this module can make a [`CrcMatch`], so code that holds one knows that the check ran.

use std::ops::Range;

use refrain_format::table::Content;

use crate::text::read::Chunk;

/// Computes the CRC of a content as its bytes arrive.
#[derive(Default)]
pub(crate) struct CrcCheck {
    hasher: crc32fast::Hasher,
    size: u64,
}

/// The outcome of decoding one content.
#[derive(Clone, Copy)]
#[must_use]
pub enum Verdict {
    /// All of its bytes were delivered, and they match its CRC.
    Verified(CrcMatch),
    /// Some of its bytes are missing or wrong. Discard the fragments that were delivered.
    Lost,
}

/// Evidence that some bytes had the size and CRC that the catalog gives for their content.
#[derive(Clone, Copy)]
pub struct CrcMatch(());

impl CrcCheck {
    pub fn update(&mut self, bytes: &[u8]) {
        self.hasher.update(bytes);
        self.size += bytes.len() as u64;
    }

    /// Like [`update`](Self::update), for the bytes of `chunk` in `part`.
    pub fn update_from(&mut self, chunk: &Chunk, part: Range<usize>) {
        let length = part.len() as u64;
        let next = crc32fast::Hasher::new_with_initial_len(chunk.crc(part), length);
        match self.size {
            0 => self.hasher = next,
            _ => self.hasher.combine(&next),
        }
        self.size += length;
    }

    /// Compares the bytes so far with `expected`, and resets the check for the next content.
    pub fn finish(&mut self, expected: Content) -> Verdict {
        let Self { hasher, size } = std::mem::take(self);
        let found = Content { size, crc: hasher.finalize() };
        if found == expected { Verdict::Verified(CrcMatch(())) } else { Verdict::Lost }
    }
}

impl Verdict {
    pub fn is_verified(self) -> bool {
        matches!(self, Self::Verified(_))
    }
}
