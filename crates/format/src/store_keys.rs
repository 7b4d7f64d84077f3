//! The payload of a block of store keys, by which an append finds the store of a git history.

use crate::error::Result;
use crate::limits;
use crate::wire::{Cursor, put_varint};

/// Adds `keys` to `payload`, unless the block is full. `first` is the content number of the store's
/// first increment.
pub fn put(payload: &mut Vec<u8>, first: u64, keys: &[u64]) {
    if !keys.is_empty() && (payload.len() + size_of_val(keys)) as u64 <= limits::STREAM_BYTES {
        put_varint(payload, first);
        put_varint(payload, keys.len() as u64);
        payload.extend(keys.iter().flat_map(|key| key.to_be_bytes()));
    }
}

/// Gives `each` the number of a first increment with the keys of its record.
pub fn decode(payload: &[u8], mut each: impl FnMut(u64, Vec<u64>)) -> Result<()> {
    let mut cursor = Cursor(payload);
    while !cursor.0.is_empty() {
        let first = cursor.varint()?;
        let keys = (0..cursor.varint()?).map(|_| cursor.array().map(u64::from_be_bytes));
        each(first, keys.collect::<Result<_>>()?);
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn keys_have_the_bytes_of_the_spec_and_a_short_one_is_refused() {
        let mut payload = Vec::new();
        put(&mut payload, 7, &[]);
        put(&mut payload, 300, &[0x0102_0304_0506_0708]);
        assert_eq!(payload, [0xac, 2, 1, 1, 2, 3, 4, 5, 6, 7, 8]);
        let mut read = Vec::new();
        decode(&payload, |first, key| read.push((first, key))).unwrap();
        assert_eq!(read, [(300, vec![0x0102_0304_0506_0708])]);
        assert_eq!(decode(&payload[..10], |_, _| ()), Err(crate::Error::Truncated));
    }
}
