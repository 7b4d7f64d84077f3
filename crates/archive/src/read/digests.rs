//! Checking the digest of each snapshot whose text is all planned, a chunk behind the replay.

use std::ops::Range;
use std::sync::Arc;

use super::layout::SnapshotAt;
use super::plan::Plan;
use super::replay::Chunk;
use super::source::Source;

struct Expected {
    /// Of the compact text.
    range: Range<u64>,
    digest: [u8; 32],
    snapshot: u64,
    offset: u64,
}

pub struct Digests {
    source: Arc<Source>,
    /// Last first.
    unchecked: Vec<Expected>,
    hasher: blake3::Hasher,
    position: u64,
}

impl Digests {
    pub fn new(source: Arc<Source>, snapshots: &[SnapshotAt], plan: &Plan) -> Self {
        let planned = snapshots.iter().rev().filter_map(|SnapshotAt { index, bytes }| {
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
        Self { source, unchecked: planned.collect(), hasher: blake3::Hasher::new(), position: 0 }
    }

    pub fn update(&mut self, chunk: &Chunk) {
        let (start, end) = (self.position, self.position + chunk.bytes.len() as u64);
        while let Some(Expected { range, digest, snapshot, offset }) = self.unchecked.last() {
            let [from, to] = [range.start, range.end]
                .map(|position| (position.clamp(start, end) - start) as usize);
            self.hasher.update(&chunk.bytes[from..to]);
            if range.end > end {
                break;
            }
            if self.hasher.finalize() != *digest && chunk.is_sound {
                let what = format!("the data of snapshot {snapshot} does not match its digest");
                self.source.fault(*offset, what);
            }
            self.hasher.reset();
            self.unchecked.pop();
        }
        self.position = end;
    }
}
