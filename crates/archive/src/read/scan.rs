//! Finding the blocks from the front, without trusting the end.

use std::ops::Range;

use memchr::memmem;
use refrain_format::block::{HEADER_LEN, Header, Kind, MAGIC, PENDING};
use refrain_format::header;
use refrain_format::index::decode_footer;
use refrain_format::phrases::Segment;

use super::layout::{Ending, Layout, SnapshotAt, last_parity_map, parity_map_at};
use super::source::{Block, Source};
use crate::Result;

/// Bytes searched at a time for the next block after a damaged one.
const SEARCH_BYTES: u64 = 64 << 10;

/// Hops from header to header, and searches for the next one wherever one is bad.
pub fn scan(source: &Source) -> Result<Layout> {
    let mut parity = last_parity_map(source)?;
    let end = parity.map_or(source.len, |map| map.body);
    let mut blocks: Vec<(Block, Range<u64>)> = Vec::new();
    let mut snapshots: Vec<SnapshotAt> = Vec::new();
    let (mut offset, mut last) = (header::LEN as u64, None::<Block>);
    let mut ending = loop {
        let bytes = source.read(offset, HEADER_LEN as u64)?;
        let follows_footer = last.is_some_and(|last| last.kind == Kind::FOOTER);
        if follows_footer && bytes.starts_with(&PENDING) {
            parity = None;
            break Ending::Pending;
        }
        let header = match Header::decode(&bytes, offset) {
            _ if offset >= end => {
                break if offset == end && (follows_footer || parity.is_some()) {
                    Ending::Whole
                } else {
                    Ending::CutOff
                };
            }
            Ok(header) => header,
            Err(refrain_format::Error::Truncated)
                if bytes.iter().zip(MAGIC).all(|(&a, b)| a == b) =>
            {
                break Ending::CutOff;
            }
            Err(_) => {
                let next = next_block(source, offset + 1..end)?;
                source.fault(
                    offset,
                    format_args!("{} bytes belong to no block", next.unwrap_or(end) - offset),
                );
                let Some(next) = next else { break Ending::Whole };
                (offset, last) = (next, None);
                continue;
            }
        };
        source.accept(offset, header.kind.check_supported())?;
        let block = Block { offset, kind: header.kind, length: header.length };
        match block.kind {
            Kind::PARITY_MAP if let Some(map) = parity_map_at(source, offset)? => {
                parity = Some(map);
                if map.archive_bytes() < source.len {
                    source.fault(map.archive_bytes(), "bytes follow the end of the archive");
                }
                break if map.archive_bytes() > source.len {
                    Ending::CutOff
                } else {
                    Ending::Whole
                };
            }
            Kind::INDEX => {
                if let Some(snapshot) =
                    decode(source, block, |payload| SnapshotAt::decode(block, payload))?
                {
                    add_snapshot(source, snapshot, &mut snapshots, &mut blocks);
                }
            }
            Kind::FOOTER => {
                let length = decode(source, block, decode_footer)?;
                if last.is_some_and(|last| {
                    last.kind == Kind::INDEX && length.is_some_and(|length| length != last.length)
                }) {
                    source.fault(offset, "a footer does not point at its index");
                }
            }
            Kind::PARITY_MAP | Kind::PARITY_CHECKS => drop(source.payload(block)?),
            Kind::PHRASES => {
                blocks.push((block, decode(source, block, Segment::text_of)?.unwrap_or_default()))
            }
            _ => blocks.push((block, 0..0)),
        }
        (offset, last) = (block.end(), Some(block));
    };

    let lacks_parity = parity.is_none()
        && snapshots
            .last()
            .is_some_and(|last| last.index.settings.parity > 0 && last.bytes.end == source.len);
    if lacks_parity {
        ending = Ending::CutOff;
    }
    let layout = Layout { snapshots, parity, ending, ..Layout::from_blocks(source, blocks) };
    if ending == Ending::CutOff {
        source.fault(source.len, "the file ends here, before the archive does");
    } else if ending == Ending::Whole && source.faults().is_empty() || layout.snapshots.is_empty() {
        // A scan runs only when the indexes fail, so something is wrong though every block is sound.
        source.fault(layout.body_end(), "the indexes and footers do not describe the archive");
    }
    Ok(layout)
}

fn decode<T>(
    source: &Source,
    block: Block,
    decode: impl FnOnce(&[u8]) -> refrain_format::Result<T>,
) -> Result<Option<T>> {
    source
        .payload(block)?
        .intact()
        .map_or(Ok(None), |payload| source.accept(block.offset, decode(&payload)))
}

/// An index knows its snapshot's blocks better than the scan, which misses those with bad headers.
fn add_snapshot(
    source: &Source,
    snapshot: SnapshotAt,
    snapshots: &mut Vec<SnapshotAt>,
    blocks: &mut Vec<(Block, Range<u64>)>,
) {
    let previous = snapshots.last();
    if !snapshot.follows(previous) {
        source.fault(snapshot.bytes.start, "a snapshot does not follow the one before it");
    }
    let is_later = |p: &SnapshotAt| {
        p.bytes.end <= snapshot.bytes.start
            && p.index.snapshot < snapshot.index.snapshot
            && p.index.text_end() <= snapshot.index.text_start
    };
    if previous.is_none_or(is_later) {
        blocks.truncate(blocks.partition_point(|(block, _)| block.offset < snapshot.bytes.start));
        blocks.extend(snapshot.blocks());
        snapshots.push(snapshot);
    }
}

fn next_block(source: &Source, range: Range<u64>) -> Result<Option<u64>> {
    for start in range.clone().step_by(SEARCH_BYTES as usize) {
        let bytes = source.read(start, SEARCH_BYTES + HEADER_LEN as u64)?;
        let is_header = |&at: &usize| Header::decode(&bytes[at..], start + at as u64).is_ok();
        if let Some(at) = memmem::find_iter(&bytes, &MAGIC).find(is_header) {
            return Ok(Some(start + at as u64).filter(|found| range.contains(found)));
        }
    }
    Ok(None)
}
