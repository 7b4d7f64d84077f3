//! The text so far, of which only the latest part is in memory.
//!
//! Older text is read again from the files that it came from. They may have changed since, so each
//! page is checked against a hash taken of the bytes that were packed. Text that has no file, from
//! a stream or from the archive being appended to, is spooled.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use byteorder::{ByteOrder, LE};
use refrain_parse::sampled::Lookbehind;
use twox_hash::XxHash3_64;

use super::data::Reread;
use super::position_map::PositionMap;
use super::strategy::Strategy;
use crate::storage::{Resources, Scratch};
use crate::{Error, Result};

/// The text is parsed and kept in chunks of this size, which fit in a core's cache.
pub const CHUNK: usize = 1 << 20;
/// Old text is read again in pages of this size. Smaller pages make a distant lookup cheaper, but
/// need more hashes.
const PAGE: usize = 8 << 10;

/// Where text that has left memory can be read again.
#[derive(Clone, Copy)]
enum Origin {
    /// In the input file with this key, from its start.
    File(u32),
    /// In the spool, from this offset.
    Spool(u64),
}

pub struct TextStore {
    pub positions: PositionMap,
    /// Full chunks, the first of which starts at `recent_start`.
    recent: VecDeque<Arc<Vec<u8>>>,
    recent_start: u64,
    most_recent: usize,
    /// The chunk being filled.
    open: Vec<u8>,
    /// The text before `recent_start` that has no file.
    spool: Scratch,
    page_hashes: Scratch,
    /// A direct-mapped cache of the pages that were read again and matched their hashes.
    pages: Vec<Option<(u64, Box<[u8; PAGE]>)>>,
    /// Each reader serves the text from its position up to the next reader's.
    readers: Vec<(u64, Box<dyn Reread>)>,
    /// Each origin applies from its position up to the next origin's.
    origins: Vec<(u64, Origin)>,
    /// The offset in the spool of the next text that has no file.
    spool_end: u64,
    /// An error from reading scratch space, which the next full chunk returns.
    failure: Option<Error>,
}

impl TextStore {
    /// An empty store, for an archive that has `old_bytes` of text already.
    pub fn new(strategy: &Strategy, old_bytes: u64, resources: Resources) -> Self {
        let mut pages = Vec::new();
        pages.resize_with((strategy.page_cache_bytes / PAGE).clamp(1, 1 << 16), || None);
        Self {
            positions: PositionMap::new(old_bytes),
            recent: VecDeque::new(),
            recent_start: 0,
            most_recent: (strategy.recent_bytes / CHUNK).max(2) - 1,
            open: Vec::with_capacity(CHUNK),
            spool: Scratch::new(0, resources),
            page_hashes: Scratch::new(strategy.page_cache_bytes / 2, resources),
            pages,
            readers: Vec::new(),
            origins: vec![(0, Origin::Spool(0))],
            spool_end: 0,
            failure: None,
        }
    }

    pub fn size(&self) -> u64 {
        self.open_start() + self.open.len() as u64
    }

    /// The position of the chunk that is being filled, which has not been parsed yet.
    pub fn open_start(&self) -> u64 {
        self.recent_start + (self.recent.len() * CHUNK) as u64
    }

    /// Sets the reader for the keyed data that is added from now on.
    pub fn reread_with(&mut self, files: Box<dyn Reread>) {
        self.readers.push((self.size(), files));
    }

    /// Starts a new content, which can be read again by `key` if it has one. Returns its offset in
    /// this store.
    pub fn begin_content(&mut self, key: Option<u32>) -> u64 {
        self.positions.begin_new(self.size());
        self.set_origin(key)
    }

    /// Starts a stretch of old text that lies at `position` in the archive. Returns its offset in
    /// this store.
    pub fn begin_old(&mut self, position: u64) -> u64 {
        self.positions.begin_old(self.size(), position);
        self.set_origin(None)
    }

    fn set_origin(&mut self, key: Option<u32>) -> u64 {
        let here = self.size();
        if let Some(&(start, Origin::Spool(offset))) = self.origins.last() {
            if key.is_none() {
                return here;
            }
            self.spool_end = offset + (here - start);
        }
        self.origins.push((here, key.map_or(Origin::Spool(self.spool_end), Origin::File)));
        here
    }

    /// The origin of the text at `position`, and the range of text that shares it.
    fn origin(&self, position: u64) -> (Origin, Range<u64>) {
        let next = self.origins.partition_point(|&(start, _)| start <= position);
        let (start, origin) = self.origins[next - 1];
        (origin, start..self.origins.get(next).map_or(u64::MAX, |&(end, _)| end))
    }

    /// Takes bytes from the front of `bytes`, and gives the chunk if that fills it.
    pub fn fill(&mut self, bytes: &mut &[u8]) -> Result<Option<Arc<Vec<u8>>>> {
        let (taken, rest) = bytes.split_at(bytes.len().min(CHUNK - self.open.len()));
        self.open.extend_from_slice(taken);
        *bytes = rest;
        if self.open.len() < CHUNK {
            return Ok(None);
        }
        // Hash the pages now, while they are still in the processor's cache.
        for page in self.open.chunks(PAGE) {
            let mut hash = [0; 8];
            LE::write_u64(&mut hash, XxHash3_64::oneshot(page));
            self.page_hashes.append(&hash)?;
        }
        let next = self.evict_oldest()?;
        let full = Arc::new(std::mem::replace(&mut self.open, next));
        self.recent.push_back(full.clone());
        self.failure.take().map_or(Ok(Some(full)), Err)
    }

    /// Gives `each` the chunks in `range` that can still be had, with their positions.
    pub fn scan(&mut self, range: Range<u64>, mut each: impl FnMut(u64, &[u8])) {
        let mut chunk = Vec::new();
        for start in range.clone().step_by(CHUNK) {
            chunk.resize((range.end - start).min(CHUNK as u64) as usize, 0);
            if self.read(start, &mut chunk) {
                each(start, &chunk);
            }
        }
    }

    /// The chunks that are in memory, in order.
    pub fn recent(&self) -> impl Iterator<Item = &[u8]> {
        self.recent.iter().map(|chunk| &chunk[..]).chain([&self.open[..]])
    }

    /// A copy of the last chunk, which is not full.
    pub fn last_chunk(&self) -> Arc<Vec<u8>> {
        Arc::new(self.open.clone())
    }

    /// Evicts the oldest chunk if memory is full, spooling any of its text that has no file.
    /// Returns an empty buffer for the next chunk.
    fn evict_oldest(&mut self) -> Result<Vec<u8>> {
        let is_full = self.recent.len() >= self.most_recent;
        let Some(oldest) = self.recent.pop_front_if(|_| is_full) else {
            return Ok(Vec::with_capacity(CHUNK));
        };
        let mut rest = &oldest[..];
        while !rest.is_empty() {
            let (origin, text) = self.origin(self.recent_start);
            let length = (text.end - self.recent_start).min(rest.len() as u64);
            let (part, after) = rest.split_at(length as usize);
            if let Origin::Spool(_) = origin {
                self.spool.append(part)?;
            }
            self.recent_start += length;
            rest = after;
        }
        let mut buffer = Arc::into_inner(oldest).unwrap_or_else(|| Vec::with_capacity(CHUNK));
        buffer.clear();
        Ok(buffer)
    }

    /// Whether the text at `position` can still be read and equals `bytes`.
    pub fn holds(&mut self, position: u64, bytes: &[u8]) -> bool {
        self.visit(position, bytes.len(), |done, text| *text == bytes[done..][..text.len()])
    }

    /// Fills `buffer` from `position`. Returns `false` if some of that text can no longer be read.
    pub fn read(&mut self, position: u64, buffer: &mut [u8]) -> bool {
        self.visit(position, buffer.len(), |done, text| {
            buffer[done..][..text.len()].copy_from_slice(text);
            true
        })
    }

    /// Gives `each` the pieces of `length` bytes from `position`, with their offsets in that range.
    /// Returns `false` as soon as `each` does, or a piece cannot be read.
    fn visit(
        &mut self,
        position: u64,
        length: usize,
        mut each: impl FnMut(usize, &[u8]) -> bool,
    ) -> bool {
        let mut done = 0;
        while done < length {
            let at = position + done as u64;
            let Some((start, stretch)) = self.around(at) else { return false };
            let text = &stretch[(at - start) as usize..];
            let text = &text[..text.len().min(length - done)];
            if !each(done, text) {
                return false;
            }
            done += text.len();
        }
        true
    }

    fn page(&mut self, number: u64) -> Option<&[u8]> {
        let slot = (number % self.pages.len() as u64) as usize;
        if self.pages[slot].as_ref().is_none_or(|(held, _)| *held != number) {
            let mut page =
                self.pages[slot].take().map_or_else(|| Box::new([0; PAGE]), |(_, page)| page);
            match self.read_again(number, &mut page) {
                Ok(true) => self.pages[slot] = Some((number, page)),
                Ok(false) => {}
                Err(error) => self.failure = Some(error),
            }
        }
        self.pages[slot].as_ref().map(|(_, page)| &page[..])
    }

    /// Reads the page `number` from its origins. Returns whether that worked and the page still
    /// matches its hash.
    fn read_again(&mut self, number: u64, page: &mut [u8; PAGE]) -> Result<bool> {
        let mut position = number * PAGE as u64;
        let mut rest = &mut page[..];
        while !rest.is_empty() {
            let (origin, text) = self.origin(position);
            let length = (text.end - position).min(rest.len() as u64);
            let (part, after) = rest.split_at_mut(length as usize);
            let skipped = position - text.start;
            match origin {
                Origin::Spool(offset) => self.spool.read_at(offset + skipped, part)?,
                Origin::File(key) => {
                    let reader = self.readers.iter_mut().rfind(|(from, _)| *from <= text.start);
                    if !reader.is_some_and(|(_, files)| files.read(key, skipped, part)) {
                        return Ok(false);
                    }
                }
            }
            position += length;
            rest = after;
        }
        let mut hash = [0; 8];
        self.page_hashes.read_at(8 * number, &mut hash)?;
        Ok(XxHash3_64::oneshot(page) == LE::read_u64(&hash))
    }
}

impl Lookbehind for TextStore {
    #[inline]
    fn around(&mut self, position: u64) -> Option<(u64, &[u8])> {
        let Some(offset) = position.checked_sub(self.recent_start) else {
            let number = position / PAGE as u64;
            return Some((number * PAGE as u64, self.page(number)?));
        };
        let index = offset / CHUNK as u64;
        let chunk = self.recent.get(index as usize).map_or(&self.open[..], |chunk| chunk);
        (position < self.size()).then_some((self.recent_start + index * CHUNK as u64, chunk))
    }

    #[inline]
    fn is_at_hand(&self, position: u64) -> bool {
        position >= self.recent_start
    }

    fn read_cost(&self, position: u64) -> i64 {
        let later = self.readers.partition_point(|&(from, _)| from <= position);
        self.readers[..later].last().map_or(1, |(_, reader)| reader.cost())
    }
}
