//! Where an archive's blocks are.

use std::ops::Range;

use refrain_format::block::BlockKind;
use refrain_format::index::{FOOTER_LEN, Index};
use refrain_format::seal::Salt;
use refrain_format::{header, parity};

use super::frame::Block;
use super::reader::BlockReader;
use crate::damage::Flaw;

/// A block with the text that it covers, which is empty unless it holds phrases.
pub(super) type Covering = (Block, Range<u64>);

/// The range of text that a segment covers, and where its two blocks are.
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
    /// The snapshot's byte range in the archive, up to the end of its footer.
    pub bytes: Range<u64>,
    /// The salt that its blocks were sealed with, if the archive is encrypted.
    pub salt: Option<Salt>,
    /// The salt of the snapshot that it was appended to, if the archive is encrypted.
    salt_before: Option<Salt>,
}

impl SnapshotAt {
    /// Decodes the `payload` of the index `block`. `salt` is what the block was sealed with, if
    /// anything.
    pub(super) fn decode(
        block: Block,
        mut payload: &[u8],
        salt: Option<Salt>,
    ) -> refrain_format::Result<Self> {
        let mut salt_before = None;
        if salt.is_some() {
            let (before, rest) =
                payload.split_first_chunk().ok_or(refrain_format::Error::Truncated)?;
            (salt_before, payload) = (Some(*before), rest);
        }
        let index = Index::decode(payload, block.offset)?;
        match block.offset.checked_sub(index.listed_bytes()) {
            Some(start) if start >= header::LEN as u64 => {
                Ok(Self { index, bytes: start..block.end() + FOOTER_LEN, salt, salt_before })
            }
            _ => Err(refrain_format::Error::Invalid("an index lists more than lies before it")),
        }
    }

    pub(super) fn blocks(&self) -> impl Iterator<Item = Covering> {
        let mut offset = self.bytes.start;
        let mut position = self.index.text_start;
        self.index.blocks.iter().map(move |listed| {
            let block = Block { offset, kind: listed.kind, length: listed.length };
            offset = block.end();
            position += listed.text;
            (block, position - listed.text..position)
        })
    }

    /// Whether this is the snapshot after `previous`, or the first if there is none.
    pub(super) fn follows(&self, previous: Option<&Self>) -> bool {
        let expected = match previous {
            Some(Self { index, bytes, .. }) => (index.snapshot + 1, bytes.end, index.text_end()),
            None => (1, header::LEN as u64, 0),
        };
        (self.index.snapshot, self.bytes.start, self.index.text_start) == expected
            && !previous.is_some_and(|previous| self.is_foreign_to(previous))
    }

    /// Whether this snapshot lies just after `previous` but was sealed to follow a different one,
    /// as when two copies of an archive are spliced.
    pub(super) fn is_foreign_to(&self, previous: &Self) -> bool {
        self.bytes.start == previous.bytes.end && self.salt_before != previous.salt
    }
}

/// How an archive ends.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Ending {
    #[default]
    Whole,
    /// An append was interrupted. What it left is not part of the archive.
    Pending,
    /// The storage stops too soon.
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
    /// Builds a layout from the blocks that were `found`, pairing each block of phrases with the
    /// literals after it. Records a fault for each block that is out of place.
    pub(super) fn from_blocks(reader: &BlockReader, found: Vec<Covering>) -> Self {
        let mut layout = Self::default();
        for (block, text) in found {
            let text_end = layout.text_end();
            match (block.kind, layout.segments.last_mut()) {
                (BlockKind::PHRASES, _) if !text.is_empty() && text_end <= text.start => {
                    layout.segments.push(SegmentAt { text, phrases: block, literals: None })
                }
                (BlockKind::LITERALS, Some(last)) if last.phrases.end() == block.offset => {
                    last.literals = Some(block)
                }
                (
                    BlockKind::TABLE
                    | BlockKind::SPARE_TABLE
                    | BlockKind::VERSION_2
                    | BlockKind(128..),
                    _,
                ) => {}
                (BlockKind::KEYS, _) if reader.is_encrypted() => {}
                _ if block.end() > reader.size() || reader.is_locked() => {}
                (kind, _) => reader.fault(block.offset, Flaw::StrayBlock(kind)),
            }
            layout.blocks.push(block);
        }
        layout
    }

    /// If the archive is cut off after at least one whole snapshot, treats what follows that
    /// snapshot as an unfinished append. Returns whether there are any such bytes.
    pub fn forget_cut_off_end(&mut self, reader: &BlockReader) -> bool {
        // An index may be intact though the cut goes through the footer after it.
        let whole = self.snapshots.partition_point(|snapshot| snapshot.bytes.end <= reader.size());
        if self.ending != Ending::CutOff || whole == 0 {
            return false;
        }
        self.snapshots.truncate(whole);
        let end = self.body_end();
        self.blocks.retain(|block| block.offset < end);
        self.segments.retain(|segment| segment.phrases.offset < end);
        self.ending = Ending::Pending;
        reader.faults().retain(|fault| fault.offset < end);
        end < reader.size()
    }

    pub fn blocks_of(&self, kind: BlockKind) -> impl Iterator<Item = Block> {
        self.blocks.iter().copied().filter(move |block| block.kind == kind)
    }

    pub fn ranges_of(&self, kind: BlockKind) -> impl Iterator<Item = Range<u64>> {
        self.blocks_of(kind).map(|block| block.range())
    }

    pub fn snapshot(&self, number: u64) -> Option<&SnapshotAt> {
        let found = self.snapshots.binary_search_by_key(&number, |at| at.index.snapshot);
        found.ok().map(|found| &self.snapshots[found])
    }

    /// The number of the last snapshot with an index, or 0.
    pub fn last_indexed(&self) -> u64 {
        self.snapshots.last().map_or(0, |last| last.index.snapshot)
    }

    /// The share of parity that the last indexed snapshot was written with.
    pub fn last_parity(&self) -> u16 {
        self.snapshots.last().map_or(0, |last| last.index.settings.parity)
    }

    /// The offset at which the last indexed snapshot ends, and any parity trailer starts.
    pub fn body_end(&self) -> u64 {
        self.snapshots.last().map_or(header::LEN as u64, |last| last.bytes.end)
    }

    pub fn text_end(&self) -> u64 {
        self.segments.last().map_or(0, |last| last.text.end)
    }
}
