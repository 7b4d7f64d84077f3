//! Adding the data of files to the text, each distinct content once.
//!
//! Sizes and CRCs only find candidates: two files are equal when all their bytes compare equal.
//! In an append, the first candidate is what the same path held before.

use std::io;
use std::ops::Range;

use refrain_format::entry::Entry;
use refrain_format::table::Content;
use refrain_format::wrapped::Wrapped;
use rustc_hash::FxHashMap;

use super::data::{Buffered, Data, Reread, read_whole};
use super::recorder::{Recorder, Row};
use super::strategy::Strategy;
use super::text_store::{CHUNK, TextStore};
use crate::catalog::Located;
use crate::storage::{BUFFER, in_buffers};
use crate::work::{Meter, Reporter, Stage};
use crate::{Failure, Result};

/// The largest content that is read whole before it is looked up.
pub const SMALL: u64 = CHUNK as u64;
/// The bytes by whose CRC a larger one is looked up.
const HEAD: usize = 4096;
/// How many large contents with one size and head are compared with a file. Where there are more,
/// as among disk images, the file is first read for its whole CRC.
const CANDIDATES: usize = 4;

/// A content of the archive, without the size and CRC by which it is looked up.
#[derive(Clone, Copy, Debug)]
struct Known {
    number: u64,
    position: u64,
}

/// The number of a content, unless it is empty, and its size.
#[derive(Clone, Copy, Debug, Default)]
pub struct Added {
    pub number: Option<u64>,
    pub size: u64,
}

pub struct Deduplicator<'a> {
    store: TextStore,
    count: u64,
    /// By size and CRC.
    small: FxHashMap<(u32, u32), Known>,
    /// By size and the CRC of the head, oldest first.
    large: FxHashMap<(u64, u32), Vec<Located>>,
    /// By size and CRC. Equal parts make equal files.
    wrapped: FxHashMap<(u64, u32), Vec<Wrapped>>,
    buffer: Vec<u8>,
    next: &'a mut dyn Recorder,
}

/// How far some data agrees with its candidates.
enum Likeness {
    Equal(Located),
    /// It starts with this range of the text, after which come the bytes that were read last.
    StartsWith(Range<u64>),
}

impl<'a> Deduplicator<'a> {
    /// The archive has `count` contents already.
    pub fn new(store: TextStore, count: u64, next: &'a mut dyn Recorder) -> Self {
        let buffer = vec![0; BUFFER];
        Self {
            store,
            count,
            small: FxHashMap::default(),
            large: FxHashMap::default(),
            wrapped: FxHashMap::default(),
            buffer,
            next,
        }
    }

    pub fn reread_with(&mut self, files: Box<dyn Reread>) {
        self.store.reread_with(files);
    }

    pub fn add_entry(&mut self, entry: Entry) -> Result<()> {
        self.next.add_row(Row::Entry(entry), &self.store)
    }

    /// Says that what is [pushed](Self::push) next is the archive's text from `position`, and gives
    /// where it will lie here.
    pub fn begin_old(&mut self, position: u64) -> u64 {
        self.store.begin_old(position)
    }

    /// Adds `bytes` to the text as they are.
    pub fn push(&mut self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            if let Some(text) = self.store.fill(&mut bytes)? {
                self.next.add_chunk(text, &self.store)?;
            }
        }
        Ok(())
    }

    /// Says that some of the text so far is about to become unreadable. The parse that may want it
    /// is finished first, so that the archive does not depend on how far the workers have come.
    pub fn before_release(&mut self) -> Result<()> {
        self.next.catch_up(&self.store)?;
        self.store.forget_pages();
        Ok(())
    }

    /// The end of the text, as far as it is in memory.
    pub fn recent_text(&self) -> Vec<&[u8]> {
        self.store.recent().collect()
    }

    /// Says that there may be `bytes` more text, which the size of the inputs did not show.
    pub fn expect(&mut self, bytes: u64, strategy: &Strategy) -> Result<()> {
        let tuning = strategy.tuning_for(Some(self.store.size().saturating_add(bytes)));
        self.next.retune(tuning, &mut self.store)
    }

    /// Takes note of an old content: one with `parts`, or one that was [pushed](Self::push).
    pub fn remember(&mut self, located: Located, parts: &[Option<u64>]) {
        let Located { number, position, content, is_wrapped } = located;
        if is_wrapped {
            return self.index_wrapped(content, Wrapped { number, parts: parts.into() });
        }
        let mut head = [0; HEAD];
        let has_head = content.size > SMALL && self.store.read(position, &mut head);
        self.index(located, if has_head { crc32fast::hash(&head) } else { content.crc });
    }

    /// How many there are, which is the number that the next one gets.
    pub fn contents(&self) -> u64 {
        self.count
    }

    fn take_number(&mut self) -> u64 {
        self.count += 1;
        self.count - 1
    }

    fn index(&mut self, located: Located, head_crc: u32) {
        let Located { number, position, content, .. } = located;
        if content.size <= SMALL {
            self.small.insert((content.size as u32, content.crc), Known { number, position });
        } else {
            self.large.entry((content.size, head_crc)).or_default().push(located);
        }
    }

    fn index_wrapped(&mut self, Content { size, crc }: Content, wrapped: Wrapped) {
        self.wrapped.entry((size, crc)).or_default().push(wrapped);
    }

    /// Whether a wrapped content has this size and CRC.
    pub fn may_have_wrapped(&self, Content { size, crc }: Content) -> bool {
        self.wrapped.contains_key(&(size, crc))
    }

    /// Adds a content that is rebuilt from `parts`, and gives its number.
    pub fn add_wrapped(&mut self, content: Content, parts: Box<[Option<u64>]>) -> Result<u64> {
        let mut alike = self.wrapped.get(&(content.size, content.crc)).into_iter().flatten();
        if let Some(equal) = alike.find(|known| known.parts == parts) {
            return Ok(equal.number);
        }
        let number = self.take_number();
        let wrapped = Wrapped { number, parts };
        self.index_wrapped(content, wrapped.clone());
        self.next.add_row(Row::Content(content, Some(wrapped)), &self.store)?;
        Ok(number)
    }

    /// Adds `bytes`, at most [`SMALL`] of them, whose CRC is `crc`.
    pub fn add_small(
        &mut self,
        bytes: &[u8],
        crc: u32,
        key: Option<u32>,
        earlier: Option<Located>,
    ) -> Result<Added> {
        self.find_small(bytes, crc, earlier).map_or_else(|| self.add_new_small(bytes, crc, key), Ok)
    }

    /// The content that equals `bytes`, if there is one or they need none.
    pub fn find_small(
        &mut self,
        bytes: &[u8],
        crc: u32,
        earlier: Option<Located>,
    ) -> Option<Added> {
        let size = bytes.len() as u64;
        if size == 0 {
            return Some(Added::default());
        }
        let earlier = earlier.filter(|earlier| earlier.content == Content { size, crc });
        let earlier = earlier.map(|Located { number, position, .. }| Known { number, position });
        let mut candidates = earlier.iter().chain(self.small.get(&(size as u32, crc)));
        let equal = candidates.find(|known| self.store.holds(known.position, bytes))?;
        Some(Added { number: Some(equal.number), size })
    }

    pub fn add_new_small(&mut self, bytes: &[u8], crc: u32, key: Option<u32>) -> Result<Added> {
        let position = self.store.begin_content(key);
        self.push(bytes)?;
        self.end_content(position, crc, crc)
    }

    /// Adds `data` up to its end or, if given, `size`. `earlier` is what its path held before. The
    /// inner error is a failure to read it.
    pub fn add(
        &mut self,
        data: &mut dyn Data,
        size: Option<u64>,
        earlier: Option<Located>,
        meter: &Meter,
    ) -> Result<io::Result<Added>> {
        if let Some(size @ ..=SMALL) = size {
            return match read_whole(data, size, meter)? {
                Ok(bytes) => {
                    self.add_small(&bytes, crc32fast::hash(&bytes), data.key(), earlier).map(Ok)
                }
                Err(error) => Ok(Err(error)),
            };
        }
        let earlier = earlier.filter(|old| size.is_none_or(|size| size == old.content.size));
        let mut buffer = std::mem::take(&mut self.buffer);
        let mut data = Buffered::new(data, size, &mut buffer, meter);
        let added = self.add_large(&mut data, earlier)?;
        let failure = data.failure;
        self.buffer = buffer;
        Ok(failure.map_or(Ok(added), Err))
    }

    /// The content that equals `data`, whose size and CRC are those of `content`, if there is one.
    pub fn find(
        &mut self,
        data: &mut dyn Data,
        content: Content,
        earlier: Option<Located>,
    ) -> Result<Option<Added>> {
        let unwatched = Reporter::new(&()).meter(Stage::Packing, None);
        if content.size <= SMALL {
            let bytes = read_whole(data, content.size, &unwatched)?.ok();
            return Ok(bytes.and_then(|bytes| self.find_small(&bytes, content.crc, earlier)));
        }
        let mut buffer = vec![0; BUFFER];
        let mut data = Buffered::new(data, Some(content.size), &mut buffer, &unwatched);
        data.read_at(0)?;
        let alike = self.large.get(&(content.size, head_crc(&data))).into_iter().flatten();
        let candidates = earlier.iter().chain(alike).filter(|it| it.content == content);
        Ok(match self.compare(&mut data, candidates.take(CANDIDATES).copied().collect())? {
            Likeness::Equal(equal) => {
                Some(Added { number: Some(equal.number), size: content.size })
            }
            Likeness::StartsWith(_) => None,
        })
    }

    /// Holds the data back for as long as it equals one of its candidates.
    fn add_large(&mut self, data: &mut Buffered, earlier: Option<Located>) -> Result<Added> {
        data.read_at(0)?;
        let head_crc = head_crc(data);
        let candidates = self.candidates(data, head_crc, earlier)?;
        match self.compare(data, candidates)? {
            Likeness::Equal(Located { number, content, .. }) => {
                Ok(Added { number: Some(number), size: content.size })
            }
            Likeness::StartsWith(shared) => self.add_new(data, shared, head_crc),
        }
    }

    /// `earlier`, then the latest contents that have the size and the head of the data.
    fn candidates(
        &self,
        data: &mut Buffered,
        head_crc: u32,
        earlier: Option<Located>,
    ) -> Result<Vec<Located>> {
        let alike = self.large.get(&(data.limit, head_crc)).map_or(&[][..], Vec::as_slice);
        let needs_crc = alike.len() > CANDIDATES && data.key().is_some();
        let crc = if needs_crc { Some(data.whole_crc()?) } else { None };
        let likely = alike.iter().rev().filter(|it| crc.is_none_or(|crc| crc == it.content.crc));
        let is_other = |it: &&Located| earlier.is_none_or(|earlier| earlier.number != it.number);
        Ok(earlier.iter().chain(likely.take(CANDIDATES).filter(is_other)).copied().collect())
    }

    /// Reads on until the data ends, or parts from the last of its `candidates`.
    fn compare(&mut self, data: &mut Buffered, mut candidates: Vec<Located>) -> Result<Likeness> {
        loop {
            let start = candidates.first().map_or(0, |first| first.position);
            let parted = Likeness::StartsWith(start..start + data.offset);
            candidates.retain(|Located { position, content, .. }| {
                data.end() <= content.size && self.store.holds(position + data.offset, data.bytes())
            });
            if candidates.is_empty() {
                return Ok(parted);
            }
            if !data.advance()? {
                let equal = candidates.into_iter().find(|it| it.content.size == data.end());
                return Ok(equal.map_or(parted, Likeness::Equal));
            }
        }
    }

    /// Adds data that has been read past its start, which was found to equal the `shared` text.
    fn add_new(&mut self, data: &mut Buffered, shared: Range<u64>, head_crc: u32) -> Result<Added> {
        let position = self.store.begin_content(data.key());
        let mut crc = crc32fast::Hasher::new();
        if data.key().is_none() {
            // It cannot be read twice, but all the text before it is in memory or in the spool.
            for (start, length) in in_buffers(shared) {
                let mut bytes = vec![0; length];
                if !self.store.read(start, &mut bytes) {
                    return Err(Failure::SpoolLost.into());
                }
                crc.update(&bytes);
                self.push(&bytes)?;
            }
        } else if !shared.is_empty() {
            data.read_at(0)?;
        }
        loop {
            crc.update(data.bytes());
            self.push(data.bytes())?;
            if !data.advance()? {
                return self.end_content(position, crc.finalize(), head_crc);
            }
        }
    }

    fn end_content(&mut self, position: u64, crc: u32, head_crc: u32) -> Result<Added> {
        let size = self.store.size() - position;
        if size == 0 {
            return Ok(Added::default());
        }
        let content = Content { size, crc };
        self.next.add_row(Row::Content(content, None), &self.store)?;
        let number = self.take_number();
        self.index(Located { number, position, content, is_wrapped: false }, head_crc);
        Ok(Added { number: Some(number), size })
    }

    /// Hands on the last chunk, and gives the whole text.
    pub fn finish(self) -> Result<TextStore> {
        self.next.add_chunk(self.store.whole(), &self.store)?;
        self.next.catch_up(&self.store)?;
        Ok(self.store)
    }
}

/// `data` stands at its start.
fn head_crc(data: &Buffered) -> u32 {
    crc32fast::hash(&data.bytes()[..data.bytes().len().min(HEAD)])
}
