//! Any recipe, with any parts, ends in bounded time and memory, and without a panic.

#![no_main]

use libfuzzer_sys::fuzz_target;
use refrain_fixtures::unwrapping::{follow, list_by_recipe, split};

const MOST_BYTES: u32 = 256 << 10;

// The input starts with the file's size, since a recipe for names is followed only if that fits.
fuzz_target!(|data: &[u8]| {
    let Some((&size, parts)) = data.split_first_chunk() else { return };
    let size = u32::from_le_bytes(size).min(MOST_BYTES).into();
    let parts = split(parts);
    // A recipe that cannot be listed is only declined.
    list_by_recipe(&parts, size).unwrap();
    if let Ok(file) = follow(&parts, size, 0) {
        assert_eq!(file.len() as u64, size);
    }
});
