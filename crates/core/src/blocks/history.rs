//! What the blocks say of each snapshot, with no table decoded.

use refrain_format::block::BlockKind;
use refrain_format::{limits, seal};

use super::layout::{Layout, SnapshotAt};
use super::reader::BlockReader;
use crate::{Failure, Result};

/// The label of a snapshot, unless it has none, or that is damaged or is no label.
pub fn label(reader: &BlockReader, snapshot: &SnapshotAt) -> Result<Option<String>> {
    let mut blocks = snapshot.blocks().map(|(block, _)| block);
    let block = blocks.find(|block| block.kind == BlockKind::LABEL);
    let longest = seal::sealed_length(limits::LABEL_BYTES as usize);
    let Some(block) = block.filter(|block| block.length as usize <= longest) else {
        return Ok(None);
    };
    let is_legal = |label: &Vec<u8>| (1..=limits::LABEL_BYTES).contains(&(label.len() as u64));
    Ok(reader.payload(block)?.intact().filter(is_legal).and_then(|it| String::from_utf8(it).ok()))
}

/// The number of the last snapshot that has the label `wanted`, if any has.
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
    // Mix in the key, or else a digest would confirm a guess at what an encrypted archive holds.
    if let Some(key) = reader.key() {
        hasher.update(&*key.root.derive(&[b"refrain lineage"]).map_err(Failure::Encoding)?);
    }
    let mut digests = Vec::new();
    for snapshot in &layout.snapshots {
        // The index has the digest of the text, and the length of each table.
        hasher.update(&snapshot.index.encode());
        for (table, _) in snapshot.blocks().filter(|(block, _)| block.kind == BlockKind::TABLE) {
            hasher.update(&reader.payload(table)?.intact().unwrap_or_default());
        }
        digests.push(hasher.finalize().into());
    }
    Ok(digests)
}
