//! Checking the digest of each snapshot whose text is all planned.

use std::ops::Range;

use super::chunk::Chunk;
use super::plan::Plan;
use crate::blocks::{BlockReader, SnapshotAt};
use crate::damage::Flaw;
use crate::text::digest::Digest;

struct Expected {
    /// Where the snapshot's text lies in the compact text.
    range: Range<u64>,
    digest: [u8; 32],
    snapshot: u64,
    offset: u64,
}

pub struct Digests {
    reader: BlockReader,
    /// The snapshots still to be checked, with the next one last.
    unchecked: Vec<Expected>,
    /// The digest of the next one so far, and its bytes.
    found: Digest,
    length: u64,
}

impl Digests {
    pub fn new(reader: BlockReader, snapshots: &[SnapshotAt], plan: &Plan) -> Self {
        let planned = snapshots.iter().rev().filter_map(|SnapshotAt { index, bytes, .. }| {
            let text = index.text_start..index.text_end();
            let start = if text.is_empty() { 0 } else { plan.compact(&text)? };
            let range = start..start + (text.end - text.start);
            Some(Expected {
                range,
                digest: index.digest,
                snapshot: index.snapshot,
                offset: bytes.start,
            })
        });
        Self { reader, unchecked: planned.collect(), found: Digest::default(), length: 0 }
    }

    /// Where the snapshots lie in the compact text.
    pub fn ranges(&self) -> Vec<Range<u64>> {
        self.unchecked.iter().rev().map(|it| it.range.clone()).filter(|it| !it.is_empty()).collect()
    }

    pub fn update(&mut self, chunk: &Chunk) {
        while let Some(Expected { range, digest, snapshot, offset }) = self.unchecked.last() {
            let part = chunk.overlap(range);
            self.found.add(&chunk.digest_piece(part.clone(), self.length));
            self.length += part.len() as u64;
            if range.end > chunk.range().end {
                break;
            }
            if std::mem::take(&mut self.found).finish() != *digest && chunk.is_intact {
                self.reader.fault(*offset, Flaw::WrongDigest { snapshot: *snapshot });
            }
            self.length = 0;
            self.unchecked.pop();
        }
    }
}
