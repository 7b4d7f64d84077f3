//! Finding the blocks from the front, without trusting the end.

use std::ops::Range;

use memchr::memmem;
use refrain_format::block::{BlockKind, HEADER_LEN, Header, MAGIC, PENDING};
use refrain_format::header;
use refrain_format::index::decode_footer;
use refrain_format::parity::Map;
use refrain_format::phrases::Segment;

use super::frame::{Block, Payload};
use super::indexes::{last_parity_map, parity_map_at};
use super::layout::{Covering, Ending, Layout, SnapshotAt};
use super::reader::BlockReader;
use crate::Result;
use crate::damage::Flaw;

/// Bytes searched at a time for the next block after a damaged one.
const SEARCH_BYTES: u64 = 64 << 10;

struct Scan<'a> {
    reader: &'a BlockReader,
    parity: Option<Map>,
    blocks: Vec<Covering>,
    snapshots: Vec<SnapshotAt>,
    /// The block that ends at the scan's current offset, if there is one.
    previous: Option<Block>,
    visit: &'a dyn Fn(Block) -> Result<()>,
}

/// Finds the layout by walking the blocks, and gives each to `visit`. The layout of a locked
/// archive has no snapshots, since its indexes cannot be read.
pub fn scan(reader: &BlockReader, visit: &dyn Fn(Block) -> Result<()>) -> Result<Layout> {
    let parity = last_parity_map(reader)?;
    let mut scan =
        Scan { reader, parity, blocks: vec![], snapshots: vec![], previous: None, visit };
    let ending = scan.hop_to(parity.map_or(reader.size(), |map| map.body))?;
    Ok(scan.finish(ending))
}

impl Scan<'_> {
    /// Hops from header to header, and searches for the next one wherever one is bad.
    fn hop_to(&mut self, end: u64) -> Result<Ending> {
        let mut offset = header::LEN as u64;
        loop {
            let bytes = self.reader.read(offset, HEADER_LEN as u64)?;
            let follows_footer = self.previous.is_some_and(|block| block.kind == BlockKind::FOOTER);
            if follows_footer && bytes.starts_with(&PENDING) && self.reader.pieces().is_none() {
                self.parity = None;
                return Ok(Ending::Pending);
            }
            if offset >= end {
                let is_whole = offset == end && (follows_footer || self.parity.is_some());
                return Ok(if is_whole { Ending::Whole } else { Ending::CutOff });
            }
            let Ok(Header { kind, length, .. }) = Header::decode(&bytes, offset) else {
                if bytes.len() < HEADER_LEN && bytes.iter().zip(MAGIC).all(|(&a, b)| a == b) {
                    return Ok(Ending::CutOff);
                }
                let next = search(self.reader, offset + 1..end)?;
                self.reader.fault(offset, Flaw::StrayBytes(next.unwrap_or(end) - offset));
                let Some(next) = next else { return Ok(Ending::Whole) };
                offset = next;
                self.previous = None;
                continue;
            };
            if kind == BlockKind::PARITY_MAP
                && let Some(map) = parity_map_at(self.reader, offset)?
            {
                return Ok(self.end_with_trailer(map));
            }
            let true_kind = self.reader.true_kind(kind);
            let block = Block { offset, kind: true_kind.unwrap_or(kind), length };
            match true_kind {
                Some(_) => self.add_block(block)?,
                None => self.reader.fault(offset, Flaw::Forged(kind)),
            }
            offset = block.end();
            self.previous = Some(block);
        }
    }

    fn end_with_trailer(&mut self, map: Map) -> Ending {
        self.parity = Some(map);
        if map.archive_bytes() < self.reader.size() {
            self.reader.fault(map.archive_bytes(), Flaw::TrailingBytes);
        }
        if map.archive_bytes() > self.reader.size() { Ending::CutOff } else { Ending::Whole }
    }

    fn add_block(&mut self, block: Block) -> Result<()> {
        let reader = self.reader;
        reader.accept(block.offset, block.kind.check_supported())?;
        (self.visit)(block)?;
        match block.kind {
            BlockKind::INDEX | BlockKind::PHRASES if reader.is_locked() => {
                self.blocks.push((block, 0..0))
            }
            BlockKind::INDEX => {
                if let (Payload::Intact(payload), salt) = reader.salted_payload(block)?
                    && let decoded = SnapshotAt::decode(block, &payload, salt)
                    && let Some(snapshot) = reader.accept(block.offset, decoded)?
                {
                    self.add_snapshot(snapshot);
                }
            }
            BlockKind::FOOTER => {
                if let Some(length) = reader.decode(block, decode_footer)?
                    && let Some(index) =
                        self.previous.filter(|before| before.kind == BlockKind::INDEX)
                    && index.length != length
                {
                    reader.fault(block.offset, Flaw::WrongFooter);
                }
            }
            // These are read only so that their faults are recorded.
            BlockKind::PARITY_MAP | BlockKind::PARITY_CHECKS => drop(reader.payload(block)?),
            BlockKind::PHRASES => {
                let text = reader.decode(block, Segment::text_of)?;
                self.blocks.push((block, text.unwrap_or_default()));
            }
            _ => self.blocks.push((block, 0..0)),
        }
        Ok(())
    }

    /// Adds `snapshot`, and replaces the blocks that the scan found in it by those that its index
    /// lists. The scan misses blocks with bad headers.
    fn add_snapshot(&mut self, snapshot: SnapshotAt) {
        let start = snapshot.bytes.start;
        let previous = self.snapshots.last();
        if !snapshot.follows(previous) {
            self.reader.fault(start, Flaw::StraySnapshot);
        }
        let is_earlier = |other: &SnapshotAt| {
            other.bytes.end <= start
                && other.index.snapshot < snapshot.index.snapshot
                && other.index.text_end() <= snapshot.index.text_start
        };
        if !previous.is_none_or(is_earlier) {
            return;
        }
        self.blocks.truncate(self.blocks.partition_point(|(block, _)| block.offset < start));
        if !previous.is_some_and(|previous| snapshot.is_foreign_to(previous)) {
            self.blocks.extend(snapshot.blocks());
            self.snapshots.push(snapshot);
        }
    }

    fn finish(self, mut ending: Ending) -> Layout {
        let Self { reader, parity, blocks, snapshots, .. } = self;
        let promises_trailer =
            |last: &SnapshotAt| last.index.settings.parity > 0 && last.bytes.end == reader.size();
        if parity.is_none()
            && reader.pieces().is_none()
            && snapshots.last().is_some_and(promises_trailer)
        {
            ending = Ending::CutOff;
        }
        let layout = Layout { snapshots, parity, ending, ..Layout::from_blocks(reader, blocks) };
        if ending == Ending::CutOff {
            reader.fault(reader.size(), Flaw::CutOff);
        } else if !reader.is_locked()
            && (ending == Ending::Whole && reader.seems_sound() || layout.snapshots.is_empty())
        {
            // A scan runs only when the indexes fail, so the archive is damaged even if every block
            // is intact.
            reader.fault(layout.body_end(), Flaw::WrongIndexes);
        }
        layout
    }
}

/// Where the first sound header in `range` starts.
pub(super) fn search(reader: &BlockReader, range: Range<u64>) -> Result<Option<u64>> {
    let mut next = range.start;
    while let start = reader.stretch_from(next).start
        && start < range.end
    {
        next = start + SEARCH_BYTES;
        let bytes = reader.read(start, SEARCH_BYTES + HEADER_LEN as u64)?;
        let is_header = |&at: &usize| Header::decode(&bytes[at..], start + at as u64).is_ok();
        if let Some(at) = memmem::find_iter(&bytes, &MAGIC).find(is_header) {
            return Ok(Some(start + at as u64).filter(|found| range.contains(found)));
        }
    }
    Ok(None)
}
