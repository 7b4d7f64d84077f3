//! The payload of a block that counts what a snapshot unwrapped.

use crate::error::Result;
use crate::wire::{Cursor, put_varints};

/// The payload for these keys and `counts`. Counts that are 0 are left out.
pub fn encode(counts: impl IntoIterator<Item = (u64, u64)>) -> Vec<u8> {
    let mut payload = Vec::new();
    for (key, count) in counts.into_iter().filter(|&(_, count)| count > 0) {
        put_varints(&mut payload, [key, count]);
    }
    payload
}

/// Gives `each` every key with its count.
pub fn decode(payload: &[u8], mut each: impl FnMut(u64, u64)) -> Result<()> {
    let mut cursor = Cursor(payload);
    while !cursor.0.is_empty() {
        each(cursor.varint()?, cursor.varint()?);
    }
    Ok(())
}
