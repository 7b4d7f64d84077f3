//! What the blocks say of each snapshot, with no table decoded.

use refrain_format::block::BlockKind;
use refrain_format::details::Details;
use refrain_format::{limits, seal};

use super::key::Key;
use super::layout::{Layout, SnapshotAt};
use super::reader::BlockReader;
use crate::storage::Expectation;
use crate::{Failure, Result};

/// Has distant storage prefetch the labels and the details, for as long as the result is kept.
pub fn expect_notes(reader: &BlockReader, layout: &Layout) -> Option<Expectation> {
    let notes =
        layout.blocks.iter().filter(|it| matches!(it.kind, BlockKind::LABEL | BlockKind::DETAILS));
    reader.expect(notes.map(|block| block.range()))
}

/// What a snapshot says of its making. If that is damaged, it says nothing.
pub fn details(reader: &BlockReader, snapshot: &SnapshotAt) -> Result<Details> {
    let block = snapshot.blocks().map(|(block, _)| block).find(|it| it.kind == BlockKind::DETAILS);
    Ok(block.map_or(Ok(None), |block| reader.decode(block, Details::decode))?.unwrap_or_default())
}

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
    let _expected = expect_notes(reader, layout);
    for snapshot in layout.snapshots.iter().rev() {
        if label(reader, snapshot)?.as_deref() == Some(wanted) {
            return Ok(Some(snapshot.index.snapshot));
        }
    }
    Ok(None)
}

/// The digest of each snapshot's index and tables, as its writer gave it.
pub fn digests(reader: &BlockReader, layout: &Layout) -> Result<Vec<[u8; 32]>> {
    // These are the copies that loading the catalog has fetched.
    let kind = if reader.is_distant() { BlockKind::SPARE_TABLE } else { BlockKind::TABLE };
    let _expected = reader.expect(layout.ranges_of(kind));
    let digest = |snapshot: &SnapshotAt| {
        let mut hasher = blake3::Hasher::new();
        for (table, _) in snapshot.blocks().filter(|(block, _)| block.kind == kind) {
            hasher.update(&reader.payload(table)?.intact().unwrap_or_default());
        }
        // The index has the digest of the text, and the length of each table.
        Ok(hasher.update(&snapshot.index.encode()).finalize().into())
    };
    layout.snapshots.iter().map(digest).collect()
}

/// For each of the snapshots with these `digests`, a digest of it and all before it. Where two
/// archives have the same one, each content up to there has the same number and bytes in both.
pub fn lineage(digests: &[[u8; 32]], key: Option<&Key>) -> Result<Vec<[u8; 32]>> {
    let mut hasher = blake3::Hasher::new();
    // Mix in the key, or else a digest would confirm a guess at what an encrypted archive holds.
    if let Some(key) = key {
        hasher.update(&*key.root.derive(&[b"refrain lineage"]).map_err(Failure::Encoding)?);
    }
    Ok(digests.iter().map(|digest| hasher.update(digest).finalize().into()).collect())
}
