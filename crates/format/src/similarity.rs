//! The payload of a similarity index: a sample of the positions in the text, each with a key of
//! the bytes there.

use crate::error::Result;
use crate::limits;
use crate::wire::{Cursor, put_varint};

/// Gathers samples in the order of their positions.
#[derive(Default)]
pub struct SimilarityIndex {
    payload: Vec<u8>,
    last_position: u64,
    count: u64,
}

impl SimilarityIndex {
    /// Adds a sample, unless the block is full.
    pub fn add(&mut self, position: u64, key: u32) {
        if (self.payload.len() as u64) < limits::STREAM_BYTES {
            put_varint(&mut self.payload, position - self.last_position);
            self.payload.extend(key.to_le_bytes());
            self.last_position = position;
            self.count += 1;
        }
    }

    /// The number of samples.
    pub fn count(&self) -> u64 {
        self.count
    }

    /// The block's payload.
    pub fn encode(self) -> Vec<u8> {
        self.payload
    }
}

/// Gives `each` every position with its key.
pub fn decode(payload: &[u8], mut each: impl FnMut(u64, u32)) -> Result<()> {
    let mut cursor = Cursor(payload);
    let mut position = 0;
    while !cursor.0.is_empty() {
        position += cursor.bounded("a step in a similarity index", limits::POSITION - position)?;
        each(position, u32::from_le_bytes(cursor.array()?));
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_have_the_bytes_of_the_spec_and_a_short_one_is_refused() {
        let mut index = SimilarityIndex::default();
        index.add(5, 0x0403_0201);
        index.add(305, 9);
        let payload = index.encode();
        assert_eq!(payload, [5, 1, 2, 3, 4, 0xac, 2, 9, 0, 0, 0]);
        let mut read = Vec::new();
        decode(&payload, |position, key| read.push((position, key))).unwrap();
        assert_eq!(read, [(5, 0x0403_0201), (305, 9)]);
        assert_eq!(decode(&payload[..10], |_, _| ()), Err(crate::Error::Truncated));
    }
}
