//! The text so far, of which only the latest part is in memory.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use refrain_parse::sampled::Lookbehind;

use super::data::Reread;
use super::older_text::{OlderText, PAGE, Page, hash_pages};
use super::position_map::PositionMap;
use super::strategy::Strategy;
use crate::Result;
use crate::storage::Resources;

/// The text is parsed and kept in chunks of this size, which fit in a core's cache.
pub const CHUNK: usize = 1 << 20;

pub struct TextStore {
    pub positions: PositionMap,
    closed: ClosedText,
    most_recent: usize,
    /// The chunk being filled.
    open: Vec<u8>,
    /// Chunks that have left memory here. Each is used again once no worker holds it.
    evicted: VecDeque<Arc<Vec<u8>>>,
}

/// The text up to the end of some chunk. A clone keeps the same chunks at hand however far the
/// store goes on, so a worker's parse does not depend on when it runs.
#[derive(Clone)]
pub struct ClosedText {
    /// The first starts at `recent_start`.
    recent: VecDeque<Arc<Vec<u8>>>,
    recent_start: u64,
    older: Arc<Mutex<OlderText>>,
    /// The page of older text that was read last, with its number.
    page: Option<(u64, Page)>,
}

impl ClosedText {
    fn older(&self) -> MutexGuard<'_, OlderText> {
        self.older.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Where the last chunk starts, and that chunk.
    pub fn last_chunk(&self) -> (u64, Arc<Vec<u8>>) {
        let before = self.recent.len().saturating_sub(1) * CHUNK;
        (self.recent_start + before as u64, self.recent.back().cloned().unwrap_or_default())
    }

    fn page(&mut self, number: u64) -> Option<&[u8]> {
        if self.page.as_ref().is_none_or(|(held, _)| *held != number) {
            self.page = None;
            let page = self.older().page(number)?;
            self.page = Some((number, page));
        }
        self.page.as_ref().map(|(_, page)| &page[..])
    }
}

impl Lookbehind for ClosedText {
    #[inline]
    fn around(&mut self, position: u64) -> Option<(u64, &[u8])> {
        let Some(offset) = position.checked_sub(self.recent_start) else {
            let number = position / PAGE as u64;
            return Some((number * PAGE as u64, self.page(number)?));
        };
        let within = offset % CHUNK as u64;
        let chunk = self.recent.get((offset / CHUNK as u64) as usize)?;
        (within < chunk.len() as u64).then_some((position - within, chunk))
    }

    #[inline]
    fn is_at_hand(&self, position: u64) -> bool {
        position >= self.recent_start
    }

    fn read_cost(&self, position: u64) -> i64 {
        self.older().read_cost(position)
    }
}

impl TextStore {
    /// An empty store, for an archive that has `old_bytes` of text already.
    pub fn new(strategy: &Strategy, old_bytes: u64, resources: Resources) -> Self {
        let older = Arc::new(OlderText::new(strategy, resources).into());
        Self {
            positions: PositionMap::new(old_bytes),
            closed: ClosedText { recent: VecDeque::new(), recent_start: 0, older, page: None },
            most_recent: (strategy.recent_bytes / CHUNK).max(2) - 1,
            open: Vec::with_capacity(CHUNK),
            evicted: VecDeque::new(),
        }
    }

    pub fn size(&self) -> u64 {
        self.open_start() + self.open.len() as u64
    }

    /// The position of the chunk that is being filled, which has not been parsed yet.
    pub fn open_start(&self) -> u64 {
        self.closed.recent_start + (self.closed.recent.len() * CHUNK) as u64
    }

    /// Sets the reader for the keyed data that is added from now on.
    pub fn reread_with(&mut self, files: Box<dyn Reread>) {
        self.closed.older().reread_with(self.size(), files);
    }

    /// Forgets the older text that was read again, before some of it ceases to be readable.
    pub fn forget_pages(&mut self) {
        self.closed.page = None;
        self.closed.older().forget_pages();
    }

    /// Starts a new content, which can be read again by `key` if it has one. Returns its offset in
    /// this store.
    pub fn begin_content(&mut self, key: Option<u32>) -> u64 {
        self.positions.begin_new(self.size());
        self.closed.older().set_origin(self.size(), key);
        self.size()
    }

    /// Starts a stretch of old text that lies at `position` in the archive. Returns its offset in
    /// this store.
    pub fn begin_old(&mut self, position: u64) -> u64 {
        self.positions.begin_old(self.size(), position);
        self.closed.older().set_origin(self.size(), None);
        self.size()
    }

    /// Takes bytes from the front of `bytes`. If that fills the chunk, gives the text up to its end.
    pub fn fill(&mut self, bytes: &mut &[u8]) -> Result<Option<ClosedText>> {
        let (taken, rest) = bytes.split_at(bytes.len().min(CHUNK - self.open.len()));
        self.open.extend_from_slice(taken);
        *bytes = rest;
        if self.open.len() < CHUNK {
            return Ok(None);
        }
        // Hash the pages now, while they are still in the processor's cache.
        let hashes = hash_pages(&self.open);
        self.closed.older().add_hashes(&hashes)?;
        let next = self.evict_oldest()?;
        self.closed.recent.push_back(Arc::new(std::mem::replace(&mut self.open, next)));
        Ok(Some(self.closed.clone()))
    }

    /// Gives `each` the chunks in `range` that can still be had, with their positions.
    pub fn scan<E>(
        &mut self,
        range: Range<u64>,
        mut each: impl FnMut(u64, &[u8]) -> Result<(), E>,
    ) -> Result<(), E> {
        let mut chunk = Vec::new();
        for start in range.clone().step_by(CHUNK) {
            chunk.resize((range.end - start).min(CHUNK as u64) as usize, 0);
            if self.read(start, &mut chunk) {
                each(start, &chunk)?;
            }
        }
        Ok(())
    }

    /// The chunks that are in memory, in order.
    pub fn recent(&self) -> impl Iterator<Item = &[u8]> {
        self.closed.recent.iter().map(|chunk| &chunk[..]).chain([&self.open[..]])
    }

    /// All the text, with a copy of the last chunk, which is not full.
    pub fn whole(&self) -> ClosedText {
        let mut whole = self.closed.clone();
        whole.recent.push_back(Arc::new(self.open.clone()));
        whole
    }

    /// Evicts the oldest chunk if memory is full. Returns an empty buffer for the next chunk.
    fn evict_oldest(&mut self) -> Result<Vec<u8>> {
        let closed = &mut self.closed;
        let is_full = closed.recent.len() >= self.most_recent;
        if let Some(oldest) = closed.recent.pop_front_if(|_| is_full) {
            closed.older().take(closed.recent_start, &oldest)?;
            closed.recent_start += CHUNK as u64;
            self.evicted.push_back(oldest);
        }
        let free = self.evicted.pop_front_if(|chunk| Arc::strong_count(chunk) == 1);
        let mut buffer =
            free.and_then(Arc::into_inner).unwrap_or_else(|| Vec::with_capacity(CHUNK));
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

    /// A stretch of text that holds `position`, and where that stretch starts.
    fn around(&mut self, position: u64) -> Option<(u64, &[u8])> {
        match self.open_start() {
            start if position < start => self.closed.around(position),
            start => (position < self.size()).then_some((start, &self.open)),
        }
    }
}
