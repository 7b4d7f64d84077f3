//! What the blocks say of each snapshot, with no table decoded.

use refrain_format::block::Kind;
use refrain_format::limits;

use super::layout::{Layout, SnapshotAt};
use super::reader::BlockReader;
use crate::Result;

/// The label of a snapshot, unless it has none, or that is damaged or is no label.
pub fn label(reader: &BlockReader, snapshot: &SnapshotAt) -> Result<Option<String>> {
    let mut blocks = snapshot.blocks().map(|(block, _)| block);
    let block = blocks.find(|block| block.kind == Kind::LABEL);
    let Some(block) = block.filter(|it| (1..=limits::LABEL_BYTES).contains(&it.length.into()))
    else {
        return Ok(None);
    };
    Ok(reader.payload(block)?.intact().and_then(|payload| String::from_utf8(payload).ok()))
}

/// The number of the last snapshot that has the label `wanted`.
pub fn labelled(reader: &BlockReader, layout: &Layout, wanted: &str) -> Result<Option<u64>> {
    for snapshot in layout.snapshots.iter().rev() {
        if label(reader, snapshot)?.as_deref() == Some(wanted) {
            return Ok(Some(snapshot.index.snapshot));
        }
    }
    Ok(None)
}

/// For each snapshot, a digest of it and all before it. Where two archives have the same one, each
/// content up to there has the same number and bytes in both.
pub fn lineage(reader: &BlockReader, layout: &Layout) -> Result<Vec<[u8; 32]>> {
    let mut hasher = blake3::Hasher::new();
    let mut digests = Vec::new();
    for snapshot in &layout.snapshots {
        // The index has the digest of the text, and the length of each table.
        hasher.update(&snapshot.index.encode());
        for (table, _) in snapshot.blocks().filter(|(block, _)| block.kind == Kind::TABLE) {
            hasher.update(&reader.payload(table)?.intact().unwrap_or_default());
        }
        digests.push(hasher.finalize().into());
    }
    Ok(digests)
}
