//! Where decoded contents go, and the check of each against its CRC on the way.

use std::collections::BTreeSet;
use std::ops::{Deref, Range};
use std::sync::Arc;

use refrain_format::entry::Entry;

use super::crc::{CrcCheck, Verdict};
use crate::blocks::BlockReader;
use crate::catalog::{Catalog, Located};
use crate::damage::Flaw;
use crate::text::read::{Chunk, Plan};
use crate::{Error, Result};

/// Receives decoded contents one after another: those in the text in its order, and each
/// wrapped one some time after its parts. `E` is the caller's error.
pub trait Sink<E = Error> {
    /// Takes the next bytes of `content`. They are unverified until [`end`](Self::end) is called.
    fn fragment(&mut self, content: WantedContent, fragment: Fragment) -> Result<(), E>;

    /// Takes the verdict on `content`, after the last of its fragments. A content that is lost may
    /// have had none.
    fn end(&mut self, _content: WantedContent, _verdict: Verdict) -> Result<(), E> {
        Ok(())
    }
}

/// Discards everything. Decoding into it still checks every CRC.
pub(super) struct NullSink;

impl Sink for NullSink {
    fn fragment(&mut self, _: WantedContent, _: Fragment) -> Result<()> {
        Ok(())
    }
}

/// Some bytes of a content that have not been checked against its CRC yet.
pub struct Fragment {
    chunk: Arc<Vec<u8>>,
    range: Range<usize>,
    /// Where the bytes start in the content.
    pub offset: u64,
    pub provenance: Provenance,
}

/// What a fragment was decoded from. It matters only to a sink that cannot wait for the verdict.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Provenance {
    /// Every block that was read so far passed its checksum.
    IntactBlocks,
    /// A damaged block was read at or before this point, so the bytes may be wrong.
    DamagedBlocks,
}

impl Fragment {
    /// A fragment that is not part of a replayed chunk, such as some bytes of a rebuilt file.
    pub(crate) fn from_intact(bytes: Vec<u8>, offset: u64) -> Self {
        let provenance = Provenance::IntactBlocks;
        Self { range: 0..bytes.len(), chunk: bytes.into(), offset, provenance }
    }

    /// How many bytes of `content`, which this is a fragment of, are still to come.
    pub(crate) fn left_after(&self, content: WantedContent) -> u64 {
        content.located.content.size - self.offset - self.len() as u64
    }

    /// The bytes of `chunk` in `range`, which start at `offset` in their content.
    fn in_chunk(chunk: &Chunk, range: Range<usize>, offset: u64) -> Self {
        let provenance =
            if chunk.is_intact { Provenance::IntactBlocks } else { Provenance::DamagedBlocks };
        Self { chunk: chunk.bytes.clone(), range, offset, provenance }
    }
}

impl Deref for Fragment {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.chunk[self.range.clone()]
    }
}

/// The distinct contents of some entries, in the order of the text. An entry is a *user* of its
/// content, and is known by a number of the caller's choosing.
#[derive(Default)]
pub struct Wanted {
    contents: Vec<Located>,
    /// For each content, where its users end in `users`.
    ends: Vec<u32>,
    users: Vec<u32>,
    /// The users whose contents are in a table that is lost.
    unknown: Vec<u32>,
}

#[derive(Clone, Copy)]
pub struct WantedContent<'a> {
    /// The content's index in its [`Wanted`].
    pub index: usize,
    pub located: &'a Located,
    pub users: &'a [u32],
}

impl Wanted {
    pub fn new<'a>(catalog: &Catalog, users: impl IntoIterator<Item = (u32, &'a Entry)>) -> Self {
        let with_content = |(user, entry): (u32, &Entry)| Some((entry.content()?, user));
        let mut by_content: Vec<_> = users.into_iter().filter_map(with_content).collect();
        by_content.sort_unstable();
        let mut wanted = Self::default();
        for group in by_content.chunk_by(|a, b| a.0 == b.0) {
            let users = group.iter().map(|&(_, user)| user);
            match catalog.content(group[0].0) {
                Some(located) => {
                    wanted.contents.push(located);
                    wanted.users.extend(users);
                    wanted.ends.push(wanted.users.len() as u32);
                }
                None => wanted.unknown.extend(users),
            }
        }
        wanted
    }

    /// Wants `contents`, which must be sorted by number. Each gets one user, whose number is the
    /// content's index.
    pub(crate) fn of(contents: Vec<Located>) -> Self {
        let count = contents.len() as u32;
        Self { contents, ends: (1..=count).collect(), users: (0..count).collect(), unknown: vec![] }
    }

    /// Like [`of`](Self::of), given the contents' `numbers` in any order. Those that `catalog`
    /// lacks are left out.
    pub(crate) fn numbered(catalog: &Catalog, numbers: impl IntoIterator<Item = u64>) -> Self {
        let numbers = BTreeSet::from_iter(numbers);
        Self::of(numbers.into_iter().filter_map(|number| catalog.content(number)).collect())
    }

    /// Only its first `count` contents, which keep their indices.
    pub(super) fn first(&self, count: usize) -> Self {
        let (contents, ends) = (self.contents[..count].to_vec(), self.ends[..count].to_vec());
        Self { contents, ends, users: self.users.clone(), unknown: self.unknown.clone() }
    }

    pub fn contents(&self) -> &[Located] {
        &self.contents
    }

    /// The sum of the contents' sizes, saturating at `u64::MAX`.
    pub(crate) fn size(&self) -> u64 {
        self.contents.iter().map(|located| located.content.size).fold(0, u64::saturating_add)
    }

    pub(crate) fn unknown(&self) -> &[u32] {
        &self.unknown
    }

    pub(crate) fn find(&self, number: u64) -> Option<WantedContent<'_>> {
        let index = self.contents.binary_search_by_key(&number, |located| located.number);
        index.ok().map(|index| self.get(index))
    }

    pub fn get(&self, index: usize) -> WantedContent<'_> {
        let start = self.ends[..index].last().copied().unwrap_or(0);
        let users = &self.users[start as usize..self.ends[index] as usize];
        WantedContent { index, located: &self.contents[index], users }
    }
}

/// Splits the replayed text into the wanted contents, and checks the CRC of each.
pub(super) struct ContentSplitter<'a> {
    blocks: &'a BlockReader,
    plan: &'a Plan,
    wanted: &'a Wanted,
    /// The content that is being delivered, and the CRC of its bytes so far.
    index: usize,
    crc: CrcCheck,
    /// The users whose contents are missing or bad.
    pub lost: Vec<u32>,
}

impl<'a> ContentSplitter<'a> {
    pub fn new(blocks: &'a BlockReader, plan: &'a Plan, wanted: &'a Wanted) -> Self {
        let lost = wanted.unknown.clone();
        Self { blocks, plan, wanted, index: 0, crc: CrcCheck::default(), lost }
    }

    /// Where the contents lie in the compact text.
    pub fn ranges(&self) -> Vec<Range<u64>> {
        let range = |it: &Located| {
            self.plan.compact(&it.text()).map(|start| start..start + it.content.size)
        };
        self.wanted.contents.iter().filter_map(range).collect()
    }

    pub fn split<E>(&mut self, chunk: &Chunk, sink: &mut dyn Sink<E>) -> Result<(), E> {
        while let Some(located) = self.wanted.contents.get(self.index) {
            let content = self.wanted.get(self.index);
            let mut verdict = Verdict::Lost;
            if let Some(start) = self.plan.compact(&located.text()) {
                let end = start + located.content.size;
                let range = chunk.overlap(&(start..end));
                if !range.is_empty() {
                    let offset = chunk.range().start.saturating_sub(start);
                    self.crc.update_from(chunk, range.clone());
                    sink.fragment(content, Fragment::in_chunk(chunk, range, offset))?;
                }
                if end > chunk.range().end {
                    break;
                }
                verdict = self.crc.finish(located.content);
            }
            if !verdict.is_verified() {
                self.lost.extend(content.users);
                if self.blocks.seems_sound() {
                    self.blocks.fault(0, Flaw::WrongContent);
                }
            }
            sink.end(content, verdict)?;
            self.index += 1;
        }
        Ok(())
    }
}
