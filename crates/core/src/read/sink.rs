//! Where decoded contents go, and the check of each against its CRC on the way.

use std::collections::BTreeSet;
use std::ops::{Deref, Range};
use std::sync::Arc;

use refrain_format::entry::Entry;

use crate::blocks::BlockReader;
use crate::catalog::{Catalog, Located};
use crate::damage::Flaw;
use crate::text::read::{Chunk, Plan};
use crate::{Error, Result};

/// Takes contents one after another: in the order of the text, and then those that are wrapped.
/// `E` is the caller's error.
pub trait Sink<E = Error> {
    /// The next bytes of a content. They are not proved good until [`end`](Self::end) says so.
    fn piece(&mut self, content: WantedContent, piece: Piece) -> Result<(), E>;

    /// The content is over. It is good if its bytes were all there and matched its CRC.
    fn end(&mut self, _content: WantedContent, _is_good: bool) -> Result<(), E> {
        Ok(())
    }
}

/// The checks are made on the way to a sink, so this one has nothing left to do.
pub(super) struct Nowhere;

impl Sink for Nowhere {
    fn piece(&mut self, _: WantedContent, _: Piece) -> Result<()> {
        Ok(())
    }
}

/// Some bytes of a content.
pub struct Piece {
    chunk: Arc<Vec<u8>>,
    range: Range<usize>,
    /// Where they lie in the content.
    pub offset: u64,
    /// Whether they came only from intact blocks.
    pub is_sound: bool,
    /// Those of its chunk.
    candidates: Option<Arc<[Range<usize>]>>,
}

impl Piece {
    /// Bytes of a content that is known to be good.
    pub(crate) fn proved(bytes: Vec<u8>, offset: u64) -> Self {
        Self {
            range: 0..bytes.len(),
            chunk: bytes.into(),
            offset,
            is_sound: true,
            candidates: None,
        }
    }

    /// Only the lines that end in these ranges of it can match the pattern of its reading, but for
    /// its first and its last.
    pub(crate) fn candidates(&self) -> impl Iterator<Item = Range<usize>> {
        let Range { start, end } = self.range;
        let candidates = self.candidates.as_deref().unwrap_or(std::slice::from_ref(&self.range));
        let own =
            candidates[candidates.partition_point(|candidate| candidate.end <= start)..].iter();
        own.take_while(move |candidate| candidate.start < end).map(move |candidate| {
            candidate.start.max(start) - start..candidate.end.min(end) - start
        })
    }
}

impl Deref for Piece {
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
    /// Its number in [`Wanted`].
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

    /// `contents` are in order. Each has its index for its one user.
    pub(crate) fn of(contents: Vec<Located>) -> Self {
        let count = contents.len() as u32;
        Self { contents, ends: (1..=count).collect(), users: (0..count).collect(), unknown: vec![] }
    }

    /// The same, by their `numbers`, in any order. Those that `catalog` lacks are left out.
    pub(crate) fn numbered(catalog: &Catalog, numbers: impl IntoIterator<Item = u64>) -> Self {
        let numbers = BTreeSet::from_iter(numbers);
        Self::of(numbers.into_iter().filter_map(|number| catalog.content(number)).collect())
    }

    pub fn contents(&self) -> &[Located] {
        &self.contents
    }

    /// The sum of their sizes, or the most that there can be.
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

/// Cuts the compact text into the wanted contents.
pub(super) struct Cutter<'a> {
    blocks: &'a BlockReader,
    plan: &'a Plan,
    wanted: &'a Wanted,
    /// The content that is being cut, and the CRC of its bytes so far.
    index: usize,
    crc: crc32fast::Hasher,
    /// The users whose contents are missing or bad.
    pub lost: Vec<u32>,
}

impl<'a> Cutter<'a> {
    pub fn new(blocks: &'a BlockReader, plan: &'a Plan, wanted: &'a Wanted) -> Self {
        let lost = wanted.unknown.clone();
        Self { blocks, plan, wanted, index: 0, crc: crc32fast::Hasher::new(), lost }
    }

    pub fn cut<E>(&mut self, chunk: &Chunk, sink: &mut dyn Sink<E>) -> Result<(), E> {
        while let Some(located) = self.wanted.contents.get(self.index) {
            let content = self.wanted.get(self.index);
            let mut is_good = false;
            if let Some(start) = self.plan.compact(&located.text()) {
                let end = start + located.content.size;
                let range = chunk.overlap(&(start..end));
                if !range.is_empty() {
                    let offset = chunk.range().start.saturating_sub(start);
                    let Chunk { bytes, is_sound, candidates, .. } = chunk.clone();
                    let piece = Piece { chunk: bytes, range, offset, is_sound, candidates };
                    self.crc.update(&piece);
                    sink.piece(content, piece)?;
                }
                if end > chunk.range().end {
                    break;
                }
                is_good = std::mem::take(&mut self.crc).finalize() == located.content.crc;
            }
            if !is_good {
                self.lost.extend(content.users);
                if self.blocks.seems_sound() {
                    self.blocks.fault(0, Flaw::WrongContent);
                }
            }
            sink.end(content, is_good)?;
            self.index += 1;
        }
        Ok(())
    }
}
