//! Any recipe, with any parts, ends in bounded time and memory, and without a panic.

#![no_main]

use libfuzzer_sys::fuzz_target;
use refrain_fixtures::unwrapping::{follow, split};

const SIZE: u64 = 256 << 10;

fuzz_target!(|data: &[u8]| {
    if let Ok(file) = follow(&split(data), SIZE, 0) {
        assert_eq!(file.len() as u64, SIZE);
    }
});
