//! Where an archive's blocks are, as its indexes tell.

use std::ops::Range;

use refrain_format::block::{HEADER_LEN, Kind, PENDING};
use refrain_format::index::{FOOTER_LEN, Index, decode_footer};
use refrain_format::{header, parity};

use super::scan;
use super::source::{Block, Source};
use crate::sniff::{Foreign, SNIFFED};
use crate::{Error, Result};

/// A segment and its blocks.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct SegmentAt {
    pub text: Range<u64>,
    pub phrases: Block,
    pub literals: Option<Block>,
}

/// A snapshot whose index is intact.
#[derive(Clone, Debug)]
pub struct SnapshotAt {
    pub index: Index,
    /// Its place in the archive, to the end of its footer.
    pub bytes: Range<u64>,
}

impl SnapshotAt {
    /// The snapshot of the index `block`, whose payload is `payload`.
    pub fn decode(block: Block, payload: &[u8]) -> refrain_format::Result<Self> {
        let index = Index::decode(payload, block.offset)?;
        let start = block
            .offset
            .checked_sub(index.listed_bytes())
            .filter(|&start| start >= header::LEN as u64);
        let start = start
            .ok_or(refrain_format::Error::Invalid("an index lists more than lies before it"))?;
        Ok(Self { index, bytes: start..block.end() + FOOTER_LEN })
    }

    /// The listed blocks, each with the text that it covers.
    pub fn blocks(&self) -> impl Iterator<Item = (Block, Range<u64>)> {
        self.index.blocks.iter().scan(
            (self.bytes.start, self.index.text_start),
            |(offset, position), listed| {
                let (block, text) = (
                    Block { offset: *offset, kind: listed.kind, length: listed.length },
                    *position..*position + listed.text,
                );
                (*offset, *position) = (block.end(), text.end);
                Some((block, text))
            },
        )
    }

    /// Whether this is the snapshot after `previous`, or the first if there is none.
    pub fn follows(&self, previous: Option<&Self>) -> bool {
        let expected = previous.map_or((1, header::LEN as u64, 0), |p| {
            (p.index.snapshot + 1, p.bytes.end, p.index.text_end())
        });
        (self.index.snapshot, self.bytes.start, self.index.text_start) == expected
    }
}

/// How an archive ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Ending {
    #[default]
    Whole,
    /// An append was interrupted. What it left is not part of the archive.
    Pending,
    /// The file stops too soon.
    CutOff,
}

#[derive(Debug, Default)]
pub struct Layout {
    /// The blocks that come before the indexes, in order.
    pub blocks: Vec<Block>,
    /// In order and without overlap. Only damage leaves gaps.
    pub segments: Vec<SegmentAt>,
    pub snapshots: Vec<SnapshotAt>,
    pub parity: Option<parity::Map>,
    pub ending: Ending,
}

impl Layout {
    /// Finds the blocks: from the end if all the indexes are sound, and otherwise by a scan.
    pub fn find(source: &Source) -> Result<Self> {
        let start = source.read(0, SNIFFED as u64)?;
        let checked = header::check(&start);
        let has_magic = checked != Err(refrain_format::Error::BadMagic);
        source.accept(
            0,
            checked.map_err(|error| match error {
                refrain_format::Error::BadMagic => {
                    refrain_format::Error::Invalid("the archive's header is overwritten")
                }
                other => other,
            }),
        )?;
        if let Some(layout) = Self::from_indexes(source)? {
            return Ok(layout);
        }
        let foreign = Foreign::of(&start).filter(|_| !has_magic);
        let layout = if foreign.is_none() { scan::scan(source)? } else { Self::default() };
        if !has_magic && layout.blocks.is_empty() && layout.parity.is_none() {
            let looks_like =
                foreign.map(Foreign::description).or(start.is_empty().then_some("empty"));
            return Err(Error::NotAnArchive { path: source.label.clone(), looks_like });
        }
        Ok(layout)
    }

    fn from_indexes(source: &Source) -> Result<Option<Self>> {
        let parity = last_parity_map(source)?;
        let mut end = parity.map_or(source.len, |map| map.body);
        let mut snapshots = Vec::new();
        while end > header::LEN as u64
            && let Some(snapshot) = snapshot_before(source, end)?
        {
            end = snapshot.bytes.start;
            snapshots.push(snapshot);
        }
        snapshots.reverse();
        let Some(last) = snapshots.last() else { return Ok(None) };
        let is_sound = snapshots[0].follows(None)
            && snapshots.windows(2).all(|pair| pair[1].follows(Some(&pair[0])))
            && last.index.settings.parity == parity.map_or(0, |map| map.share)
            && source.read(last.bytes.start, PENDING.len() as u64)? != PENDING
            && source.read(last.bytes.end, PENDING.len() as u64)? != PENDING;
        if !is_sound {
            return Ok(None);
        }
        let blocks = snapshots.iter().flat_map(SnapshotAt::blocks).collect();
        Ok(Some(Self { snapshots, parity, ..Self::from_blocks(source, blocks) }))
    }

    /// Pairs up phrases and literals. Each block comes with its text, which may be empty.
    pub fn from_blocks(source: &Source, blocks: Vec<(Block, Range<u64>)>) -> Self {
        let mut segments: Vec<SegmentAt> = Vec::new();
        for (block, text) in &blocks {
            match (block.kind, segments.last_mut()) {
                (Kind::PHRASES, last)
                    if !text.is_empty()
                        && last.as_ref().is_none_or(|last| last.text.end <= text.start) =>
                {
                    segments.push(SegmentAt {
                        text: text.clone(),
                        phrases: *block,
                        literals: None,
                    });
                }
                (Kind::LITERALS, Some(last)) if last.phrases.end() == block.offset => {
                    last.literals = Some(*block)
                }
                (Kind::TABLE | Kind::SPARE_TABLE | Kind(128..), _) => {}
                _ if block.end() > source.len => {}
                (kind, _) => source.fault(
                    block.offset,
                    format_args!("a block of {} cannot be placed", kind.contents()),
                ),
            }
        }
        Self {
            blocks: blocks.into_iter().map(|(block, _)| block).collect(),
            segments,
            ..Self::default()
        }
    }

    pub fn blocks_of(&self, kind: Kind) -> impl Iterator<Item = Block> {
        self.blocks.iter().copied().filter(move |block| block.kind == kind)
    }

    pub fn snapshot(&self, number: u64) -> Option<&SnapshotAt> {
        self.snapshots
            .binary_search_by_key(&number, |snapshot| snapshot.index.snapshot)
            .ok()
            .map(|at| &self.snapshots[at])
    }

    /// Where the last snapshot with an index ends.
    pub fn body_end(&self) -> u64 {
        self.snapshots.last().map_or(header::LEN as u64, |last| last.bytes.end)
    }

    pub fn text_end(&self) -> u64 {
        self.segments.last().map_or(0, |last| last.text.end)
    }
}

pub fn parity_map_at(source: &Source, offset: u64) -> Result<Option<parity::Map>> {
    Ok(source
        .probe(offset, Kind::PARITY_MAP)?
        .and_then(|payload| parity::Map::decode(&payload, offset).ok()))
}

/// The map that ends the file, if one does.
pub fn last_parity_map(source: &Source) -> Result<Option<parity::Map>> {
    let map = parity_map_at(source, source.len.saturating_sub(parity::Map::BLOCK_LEN))?;
    Ok(map.filter(|map| map.archive_bytes() == source.len))
}

fn snapshot_before(source: &Source, end: u64) -> Result<Option<SnapshotAt>> {
    let footer = source.probe(end.saturating_sub(FOOTER_LEN), Kind::FOOTER)?;
    let Some(length) = footer.and_then(|payload| decode_footer(&payload).ok()) else {
        return Ok(None);
    };
    let offset = end.saturating_sub(FOOTER_LEN + HEADER_LEN as u64 + u64::from(length));
    let payload =
        source.probe(offset, Kind::INDEX)?.filter(|payload| payload.len() == length as usize);
    Ok(payload.and_then(|payload| {
        SnapshotAt::decode(Block { offset, kind: Kind::INDEX, length }, &payload).ok()
    }))
}
