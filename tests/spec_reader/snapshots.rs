//! Sections 9, 10.2 and 13: indexes, and finding them.

use crate::blocks::*;
use crate::fields::*;
use crate::parity::Map;

pub struct Record {
    pub kind: u8,
    pub length: u64,
    /// 0 unless `kind` is `PHRASES`.
    pub text: u64,
}

pub struct Index<'a> {
    pub snapshot: u64,
    pub text_start: u64,
    pub digest: &'a [u8],
    pub parity: u64,
    pub blocks: Vec<Record>,
    /// The offset of the snapshot's first block.
    pub start: u64,
}

fn index(file: &[u8], offset: u64, length: u64) -> Result<Index<'_>> {
    decode_index(intact(file, offset, INDEX, length)?, offset)
}

pub fn decode_index(mut payload: Fields<'_>, offset: u64) -> Result<Index<'_>> {
    let (snapshot, text_start) = (payload.varint(SNAPSHOTS)?, payload.varint(POSITION)?);
    let digest = payload.take(32)?;
    must(payload.u8()? <= 1, "is_from_top is neither 0 nor 1")?;
    let _parser_level_codec = payload.take(3)?;
    for _memory_epsilon_passes in 0..3 {
        payload.varint(u64::MAX)?;
    }
    let parity = payload.varint(10_000)?;
    let mut blocks = Vec::new();
    for _ in 0..payload.varint(offset / 17)? {
        let kind = payload.u8()?;
        check_kind(kind)?;
        must(!(INDEX..=PARITY_CHECKS).contains(&kind), "an index lists a kind that it may not")?;
        let length = payload.varint(PAYLOAD_BYTES)?;
        let text = if kind == PHRASES { payload.varint(SEGMENT_TEXT)? } else { 0 };
        must(kind != PHRASES || text >= 1, "an empty segment")?;
        blocks.push(Record { kind, length, text });
    }
    payload.used_up()?;
    let start = offset.saturating_sub(blocks.iter().map(|block| 17 + block.length).sum());
    must(start >= 16, "a snapshot starts before offset 16")?;
    Ok(Index { snapshot, text_start, digest, parity, blocks, start })
}

/// The indexes, first to last, and the map of the trailer if there is one.
pub fn find(file: &[u8]) -> Result<(Vec<Index<'_>>, Option<Map<'_>>)> {
    let map = Map::at_end(file);
    let (end, share) = map.as_ref().map_or((file.len() as u64, 0), |map| (map.body, map.share));
    if let Ok(indexes) = chain(file, end)
        && let Some(last) = indexes.last()
        && last.parity == share
        && !is_pending(file, last.start)
        && !is_pending(file, end)
    {
        return Ok((indexes, map));
    }
    Ok((chain(file, scan(file, end)?)?, None))
}

/// The snapshots that lie end to end from offset 16 to `end`.
fn chain(file: &[u8], mut end: u64) -> Result<Vec<Index<'_>>> {
    let mut indexes = Vec::new();
    while end > 16 {
        let length = intact(file, end.saturating_sub(21), FOOTER, 4)?.fixed(4)?;
        let index = index(file, end.saturating_sub(21 + 17 + length), length)?;
        end = index.start;
        indexes.insert(0, index);
    }
    let mut text_end = 0;
    for (number, index) in (1..).zip(&indexes) {
        must((index.snapshot, index.text_start) == (number, text_end), "a misplaced snapshot")?;
        text_end += index.blocks.iter().map(|block| block.text).sum::<u64>();
    }
    Ok(indexes)
}

/// Where an unfinished append starts. Any other scan ends in a rejection.
fn scan(file: &[u8], end: u64) -> Result<u64> {
    let (mut offset, mut passed) = (16, None);
    while !(passed == Some(FOOTER) && is_pending(file, offset)) {
        must(offset < end, "no sound chain of snapshots ends the file")?;
        let Ok((kind, length, _)) = valid_header(file, offset) else {
            (offset, passed) = (offset + 1, None);
            continue;
        };
        check_kind(kind)?;
        if kind == INDEX && index(file, offset, length).err() == Some(Rejection::NeedsNewer) {
            return Err(Rejection::NeedsNewer);
        }
        must(Map::at(file, offset).is_none(), "the trailer does not end the file")?;
        (offset, passed) = (offset + 17 + length, Some(kind));
    }
    Ok(offset)
}
