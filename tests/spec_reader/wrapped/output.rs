//! What following a recipe gives.

use std::collections::BTreeSet;

use crate::fields::*;

pub struct Output {
    pub bytes: Vec<u8>,
    /// The branches of the spec that were taken, so that a test can tell what no fixture covers.
    pub branches: BTreeSet<String>,
    size: u64,
}

impl Output {
    pub fn new(size: u64) -> Self {
        Self { bytes: Vec::new(), branches: BTreeSet::new(), size }
    }

    pub fn put(&mut self, bytes: &[u8]) -> Result<()> {
        self.bytes.extend(bytes);
        must(length(&self.bytes) <= self.size, "a recipe gives too many bytes")
    }

    pub fn note(&mut self, branch: impl Into<String>) {
        self.branches.insert(branch.into());
    }

    pub fn note_if(&mut self, is_taken: bool, branch: &str) {
        if is_taken {
            self.note(branch);
        }
    }
}
