//! Section 2: a content, whether it is cut from the text or rebuilt.

use std::collections::BTreeSet;
use std::ops::Range;

#[derive(Default)]
pub struct Content {
    pub bytes: Vec<u8>,
    pub depth: u64,
    /// Where the objects lie in `bytes`, if its recipe is a `GIT_PACK`.
    pub objects: Option<Vec<Range<usize>>>,
    /// Its objects, if its recipe is a `GIT_STORE`.
    pub store: Option<Vec<StoredObject>>,
    /// Each entry's object and its place in `bytes`, if its recipe is a `GIT_STORED_PACK`.
    pub entries: Option<Vec<(usize, Range<usize>)>>,
    /// The branches of the spec that its own recipe took.
    pub branches: BTreeSet<String>,
}

#[derive(Default)]
pub struct StoredObject {
    pub form: u8,
    /// It is 0 if the object is not present.
    pub object_type: u8,
    pub id: Vec<u8>,
    pub data: Vec<u8>,
    /// The head and the number of each entry, in form 6.
    pub entries: Vec<(Vec<u8>, usize)>,
}

impl Content {
    pub fn plain(bytes: &[u8]) -> Self {
        Self { bytes: bytes.into(), ..Self::default() }
    }
}
