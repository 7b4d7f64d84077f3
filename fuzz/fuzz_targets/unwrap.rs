//! Any files that are split must come back. Checksums keep the fuzzer out of a git pack's
//! objects, so the same strings are also made into the objects of one.

#![no_main]

use libfuzzer_sys::fuzz_target;
use refrain_fixtures::unwrapping::{round_trip, split};
use refrain_fixtures::wrappers::git::{Hash, Pack};

fuzz_target!(|data: &[u8]| {
    let strings = split(data);
    round_trip(&strings);
    if data.len() < 512 {
        let pack = Pack::of_any_objects(Hash::Sha1, &strings);
        assert!(!round_trip(&[pack.to_bytes(), pack.index()]).is_empty());
        let pack = Pack::of_any_history(Hash::Sha1, &strings);
        assert!(!round_trip(&[pack.to_bytes(), pack.index()]).is_empty());
    }
});
