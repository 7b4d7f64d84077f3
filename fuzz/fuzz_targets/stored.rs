//! Any recipe for a git file, with a sound store and packs for its parts, ends in bounded time and
//! memory, and without a panic. `recipe` tries the stores themselves.

#![no_main]

use std::sync::LazyLock;

use libfuzzer_sys::fuzz_target;
use refrain_fixtures::unwrapping::{SplitFile, round_trip, seeds};

static FILES: LazyLock<Vec<SplitFile>> = LazyLock::new(|| {
    seeds().iter().flat_map(|files| round_trip(files)).filter(SplitFile::needs_store).collect()
});

// The input starts with the index of the file whose parts it is given.
fuzz_target!(|data: &[u8]| {
    let Some((&index, recipe)) = data.split_first() else { return };
    let split = &FILES[usize::from(index) % FILES.len()];
    if let Ok(file) = split.follow(&[&[recipe.to_vec()], &split.parts[1..]].concat()) {
        assert!(file == split.file);
    }
});
