//! Checking the digest of each snapshot whose text is all planned, a chunk behind the replay.

use std::ops::Range;

use super::plan::Plan;
use super::replay::Chunk;
use crate::blocks::{BlockReader, SnapshotAt};
use crate::damage::Flaw;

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
    hasher: blake3::Hasher,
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
        Self { reader, unchecked: planned.collect(), hasher: blake3::Hasher::new() }
    }

    pub fn update(&mut self, chunk: &Chunk) {
        while let Some(Expected { range, digest, snapshot, offset }) = self.unchecked.last() {
            self.hasher.update(&chunk.bytes[chunk.overlap(range)]);
            if range.end > chunk.range().end {
                break;
            }
            if self.hasher.finalize() != *digest && chunk.is_intact {
                self.reader.fault(*offset, Flaw::WrongDigest { snapshot: *snapshot });
            }
            self.hasher.reset();
            self.unchecked.pop();
        }
    }
}
