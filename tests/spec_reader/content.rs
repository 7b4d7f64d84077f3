//! Section 2: a content, whether it is cut from the text or rebuilt.

use std::collections::BTreeSet;
use std::ops::Range;

#[derive(Default)]
pub struct Content {
    pub bytes: Vec<u8>,
    pub depth: u64,
    /// Where the objects lie in `bytes`, if its recipe is a `GIT_PACK`.
    pub objects: Option<Vec<Range<usize>>>,
    /// The branches of the spec that its own recipe took.
    pub branches: BTreeSet<String>,
}

impl Content {
    pub fn plain(bytes: &[u8]) -> Self {
        Self { bytes: bytes.into(), ..Self::default() }
    }
}
