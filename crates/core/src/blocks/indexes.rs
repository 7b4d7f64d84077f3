//! Finding the blocks from the end: each footer leads to an index, and that to the footer before.

use refrain_format::block::{BlockKind, HEADER_LEN};
use refrain_format::index::{FOOTER_LEN, decode_footer};
use refrain_format::{header, parity};

use super::layout::{Layout, SnapshotAt};
use super::reader::BlockReader;
use crate::Result;

/// A snapshot of up to this many bytes is fetched whole on the way to the index before it.
const SMALL_SNAPSHOT: u64 = 16 << 10;

/// Reads the layout from the indexes. Returns `None` unless they are all intact and account for
/// every byte.
pub fn from_indexes(reader: &BlockReader) -> Result<Option<Layout>> {
    let parity = last_parity_map(reader)?;
    let mut end = parity.map_or(reader.size(), |map| map.body);
    let mut snapshots = Vec::new();
    let mut small = 0;
    while end > header::LEN as u64
        && let Some(snapshot) = snapshot_before(reader, end, small)?
    {
        let length = end - snapshot.bytes.start;
        small = if length <= SMALL_SNAPSHOT { small + length } else { 0 };
        end = snapshot.bytes.start;
        snapshots.push(snapshot);
    }
    snapshots.reverse();
    let Some(last) = snapshots.last() else { return Ok(None) };
    let is_sound = snapshots[0].follows(None)
        && snapshots.windows(2).all(|pair| pair[1].follows(Some(&pair[0])))
        && (last.index.settings.parity == parity.map_or(0, |map| map.share)
            || reader.pieces().is_some())
        && !reader.is_pending_at(last.bytes.start)?
        && !reader.is_pending_at(last.bytes.end)?;
    if !is_sound {
        return Ok(None);
    }
    let blocks = snapshots.iter().flat_map(SnapshotAt::blocks).collect();
    Ok(Some(Layout { snapshots, parity, ..Layout::from_blocks(reader, blocks) }))
}

pub fn parity_map_at(reader: &BlockReader, offset: u64) -> Result<Option<parity::Map>> {
    let payload = reader.probe(offset, BlockKind::PARITY_MAP)?;
    Ok(payload.and_then(|payload| parity::Map::decode(&payload, offset).ok()))
}

/// The parity map at the very end of the storage, if there is one.
pub fn last_parity_map(reader: &BlockReader) -> Result<Option<parity::Map>> {
    let map = parity_map_at(reader, reader.size().saturating_sub(parity::Map::BLOCK_LEN))?;
    Ok(map.filter(|map| map.archive_bytes() == reader.size()))
}

fn snapshot_before(reader: &BlockReader, end: u64, small: u64) -> Result<Option<SnapshotAt>> {
    reader.look_back_from(end, small)?;
    let footer = reader.probe(end.saturating_sub(FOOTER_LEN), BlockKind::FOOTER)?;
    let Some(length) = footer.and_then(|payload| decode_footer(&payload).ok()) else {
        return Ok(None);
    };
    let offset = end.saturating_sub(FOOTER_LEN + HEADER_LEN as u64 + u64::from(length));
    let index =
        reader.probe_block(offset, BlockKind::INDEX)?.filter(|it| it.block.length == length);
    Ok(index.and_then(|it| SnapshotAt::decode(it.block, &it.payload, it.salt).ok()))
}
