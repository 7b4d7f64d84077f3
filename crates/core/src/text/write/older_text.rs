//! The text that has left memory.
//!
//! It is read again from the files that it came from. They may have changed since, so each page is
//! checked against a hash taken of the bytes that were packed. Text that has no file, from a stream
//! or from the archive being appended to, is spooled.

use std::ops::Range;
use std::sync::Arc;

use byteorder::{ByteOrder, LE};
use twox_hash::XxHash3_64;

use super::data::Reread;
use super::strategy::Strategy;
use crate::storage::{Resources, Scratch};
use crate::{Error, Result};

/// Old text is read again in pages of this size. Smaller pages make a distant lookup cheaper, but
/// need more hashes.
pub const PAGE: usize = 8 << 10;

/// Where text that has left memory can be read again.
#[derive(Clone, Copy)]
enum Origin {
    /// In the input file with this key, from its start.
    File(u32),
    /// In the spool, from this offset.
    Spool(u64),
}

pub type Page = Arc<[u8; PAGE]>;

pub struct OlderText {
    /// The text that has no file.
    spool: Scratch,
    page_hashes: Scratch,
    /// A direct-mapped cache of the pages that were read again and matched their hashes.
    pages: Vec<Option<(u64, Page)>>,
    /// Each reader serves the text from its position up to the next reader's.
    readers: Vec<(u64, Box<dyn Reread>)>,
    /// Each origin applies from its position up to the next origin's.
    origins: Vec<(u64, Origin)>,
    /// The offset in the spool of the next text that has no file.
    spool_end: u64,
    /// An error from reading scratch space, which [`add_hashes`](Self::add_hashes) returns next.
    failure: Option<Error>,
}

/// The hashes of the pages of `chunk`.
pub fn hash_pages(chunk: &[u8]) -> Vec<u8> {
    chunk.chunks(PAGE).flat_map(|page| XxHash3_64::oneshot(page).to_le_bytes()).collect()
}

impl OlderText {
    pub fn new(strategy: &Strategy, resources: Resources) -> Self {
        Self {
            spool: Scratch::new(0, resources),
            page_hashes: Scratch::new(strategy.page_cache_bytes / 2, resources),
            pages: vec![None; (strategy.page_cache_bytes / PAGE).clamp(1, 1 << 16)],
            readers: Vec::new(),
            origins: vec![(0, Origin::Spool(0))],
            spool_end: 0,
            failure: None,
        }
    }

    /// Sets the reader for the keyed data from the position `here` on.
    pub fn reread_with(&mut self, here: u64, files: Box<dyn Reread>) {
        self.readers.push((here, files));
    }

    /// Says that the text from `here` on can be read again by `key`, or else must be spooled.
    pub fn set_origin(&mut self, here: u64, key: Option<u32>) {
        if let Some(&(start, Origin::Spool(offset))) = self.origins.last() {
            if key.is_none() {
                return;
            }
            self.spool_end = offset + (here - start);
        }
        self.origins.push((here, key.map_or(Origin::Spool(self.spool_end), Origin::File)));
    }

    /// The origin of the text at `position`, and the range of text that shares it.
    fn origin(&self, position: u64) -> (Origin, Range<u64>) {
        let next = self.origins.partition_point(|&(start, _)| start <= position);
        let (start, origin) = self.origins[next - 1];
        (origin, start..self.origins.get(next).map_or(u64::MAX, |&(end, _)| end))
    }

    /// Adds the hashes of the next pages.
    pub fn add_hashes(&mut self, hashes: &[u8]) -> Result<()> {
        self.page_hashes.append(hashes)?;
        self.failure.take().map_or(Ok(()), Err)
    }

    /// Takes the text at `position` as it leaves memory, and spools any of it that has no file.
    pub fn take(&mut self, mut position: u64, mut rest: &[u8]) -> Result<()> {
        while !rest.is_empty() {
            let (origin, text) = self.origin(position);
            let length = (text.end - position).min(rest.len() as u64);
            let (part, after) = rest.split_at(length as usize);
            if let Origin::Spool(_) = origin {
                self.spool.append(part)?;
            }
            position += length;
            rest = after;
        }
        Ok(())
    }

    /// Empties the cache. Which pages it holds depends on the threads, so it must have none that a
    /// reader can no longer give.
    pub fn forget_pages(&mut self) {
        self.pages.fill(None);
    }

    /// What a short read at `position` costs, in reads from a file.
    pub fn read_cost(&self, position: u64) -> i64 {
        let later = self.readers.partition_point(|&(from, _)| from <= position);
        self.readers[..later].last().map_or(1, |(_, reader)| reader.cost())
    }

    pub fn page(&mut self, number: u64) -> Option<Page> {
        let slot = (number % self.pages.len() as u64) as usize;
        if self.pages[slot].as_ref().is_none_or(|(held, _)| *held != number) {
            let mut page = self.pages[slot].take().map_or_else(|| Arc::new([0; PAGE]), |it| it.1);
            match self.read_again(number, Arc::make_mut(&mut page)) {
                Ok(true) => self.pages[slot] = Some((number, page)),
                Ok(false) => {}
                Err(error) => self.failure = Some(error),
            }
        }
        self.pages[slot].as_ref().map(|(_, page)| page.clone())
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
