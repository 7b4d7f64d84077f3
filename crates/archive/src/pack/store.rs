//! The text so far, of which only the latest part is in memory.
//!
//! Older text is read again from the files that it came from. They may have changed since, so each
//! page is checked against a hash taken of the bytes that were packed. Text that has no file, from
//! a stream or from the archive being appended to, comes first and is spooled.

use std::collections::VecDeque;
use std::sync::Arc;

use refrain_parse::sampled::History;
use twox_hash::XxHash3_64;

use super::read_ahead::OpenFile;
use super::recipe::Recipe;
use super::tree::Tree;
use crate::scratch::Scratch;
use crate::{Error, Result};

/// The text is parsed and kept in chunks of this size, which fit in a core's cache.
pub const CHUNK: usize = 1 << 20;
/// The unit of reading again. Smaller pages make a far look cheaper, and need more hashes.
const PAGE: usize = 8 << 10;
/// Files kept open for reading again, out of the 64 descriptors that must be enough.
const MOST_OPEN: usize = 12;

pub struct Store {
    /// Full chunks, the first of which starts at `recent_start`.
    recent: VecDeque<Arc<Vec<u8>>>,
    recent_start: u64,
    most_recent: usize,
    /// The chunk being filled.
    open: Vec<u8>,
    /// The text before `recent_start` that has no file.
    spool: Scratch,
    page_hashes: Scratch,
    /// Pages that were read again and proved, each in the slot that its number picks.
    pages: Vec<Option<(u64, Box<[u8; PAGE]>)>>,
    files: Files,
    /// Why a temporary file could not be read back.
    failure: Option<Error>,
}

/// The files that the text came from.
struct Files {
    tree: Arc<Tree>,
    /// Where each starts in the text, and its node.
    starts: Vec<(u64, u32)>,
    /// Those read most lately, first. Looks alternate between the versions of a file.
    open: VecDeque<(u32, OpenFile)>,
}

impl Store {
    pub fn new(recipe: &Recipe, tree: Arc<Tree>) -> Self {
        let mut pages = Vec::new();
        pages.resize_with((recipe.page_cache_bytes / PAGE).clamp(1, 1 << 16), || None);
        Self {
            recent: VecDeque::new(),
            recent_start: 0,
            most_recent: (recipe.recent_bytes / CHUNK).max(2) - 1,
            open: Vec::with_capacity(CHUNK),
            spool: Scratch::new(0),
            page_hashes: Scratch::new(recipe.page_cache_bytes / 2),
            pages,
            files: Files { tree, starts: Vec::new(), open: VecDeque::new() },
            failure: None,
        }
    }

    pub fn len(&self) -> u64 {
        self.open_start() + self.open.len() as u64
    }

    fn open_start(&self) -> u64 {
        self.recent_start + (self.recent.len() * CHUNK) as u64
    }

    /// Says that the text from here on is the data of the file `node`.
    pub fn begin_file(&mut self, node: u32) {
        self.files.starts.push((self.len(), node));
    }

    /// Takes bytes from the front of `bytes`, and gives the chunk if that fills it.
    pub fn fill(&mut self, bytes: &mut &[u8]) -> Result<Option<Arc<Vec<u8>>>> {
        let (taken, rest) = bytes.split_at(bytes.len().min(CHUNK - self.open.len()));
        self.open.extend_from_slice(taken);
        *bytes = rest;
        if self.open.len() < CHUNK {
            return Ok(None);
        }
        // Now, rather than when the chunk is let go, it is still in the cache.
        for page in self.open.chunks(PAGE) {
            self.page_hashes.append(&XxHash3_64::oneshot(page).to_le_bytes())?;
        }
        let next = self.make_room()?;
        let full = Arc::new(std::mem::replace(&mut self.open, next));
        self.recent.push_back(full.clone());
        self.failure.take().map_or(Ok(Some(full)), Err)
    }

    /// A copy of the last chunk, which is not full.
    pub fn last_chunk(&self) -> Arc<Vec<u8>> {
        Arc::new(self.open.clone())
    }

    /// Lets the oldest chunk go if it must, and gives an empty buffer.
    fn make_room(&mut self) -> Result<Vec<u8>> {
        let is_full = self.recent.len() >= self.most_recent;
        let Some(oldest) = self.recent.pop_front_if(|_| is_full) else {
            return Ok(Vec::with_capacity(CHUNK));
        };
        let without_file = self
            .files
            .starts
            .first()
            .map_or(u64::MAX, |&(start, _)| start.saturating_sub(self.recent_start));
        self.spool.append(&oldest[..without_file.min(CHUNK as u64) as usize])?;
        self.recent_start += CHUNK as u64;
        let mut buffer = Arc::into_inner(oldest).unwrap_or_else(|| Vec::with_capacity(CHUNK));
        buffer.clear();
        Ok(buffer)
    }

    /// Whether the text at `position` is provably `bytes`.
    pub fn holds(&mut self, position: u64, bytes: &[u8]) -> bool {
        self.visit(position, bytes.len(), |done, text| *text == bytes[done..][..text.len()])
    }

    /// Fills `buffer` from `position`, unless some of that text can no longer be had.
    pub fn read(&mut self, position: u64, buffer: &mut [u8]) -> bool {
        self.visit(position, buffer.len(), |done, text| {
            buffer[done..][..text.len()].copy_from_slice(text);
            true
        })
    }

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

    /// Whether the page could be read and is what it was.
    fn read_again(&mut self, number: u64, page: &mut [u8; PAGE]) -> Result<bool> {
        let start = number * PAGE as u64;
        let (spooled, rest) =
            page.split_at_mut(self.spool.len().saturating_sub(start).min(PAGE as u64) as usize);
        self.spool.read_at(start, spooled)?;
        let was_read = self.files.read(start + spooled.len() as u64, rest).is_some();
        let mut hash = [0; 8];
        self.page_hashes.read_at(8 * number, &mut hash)?;
        Ok(was_read && XxHash3_64::oneshot(page).to_le_bytes() == hash)
    }
}

impl Files {
    fn file(&mut self, node: u32) -> Option<&OpenFile> {
        let file = match self.open.iter().position(|&(open, _)| open == node) {
            Some(place) => self.open.remove(place)?,
            None => (node, OpenFile::new(&self.tree, node).ok()?),
        };
        self.open.truncate(MOST_OPEN - 1);
        self.open.push_front(file);
        self.open.front().map(|(_, file)| file)
    }

    fn read(&mut self, mut position: u64, mut buffer: &mut [u8]) -> Option<()> {
        while !buffer.is_empty() {
            let next = self.starts.partition_point(|&(start, _)| start <= position);
            let (start, index) = self.starts[next.checked_sub(1)?];
            let left = self.starts.get(next).map_or(u64::MAX, |&(end, _)| end - position);
            let part = buffer.split_off_mut(..left.min(buffer.len() as u64) as usize)?;
            self.file(index)?
                .read(position - start, part)
                .ok()
                .filter(|&count| count == part.len())?;
            position += part.len() as u64;
        }
        Some(())
    }
}

impl History for Store {
    #[inline]
    fn around(&mut self, position: u64) -> Option<(u64, &[u8])> {
        let Some(offset) = position.checked_sub(self.recent_start) else {
            let number = position / PAGE as u64;
            return Some((number * PAGE as u64, self.page(number)?));
        };
        let index = offset / CHUNK as u64;
        let chunk = self.recent.get(index as usize).map_or(&self.open[..], |chunk| chunk);
        (position < self.len()).then_some((self.recent_start + index * CHUNK as u64, chunk))
    }

    #[inline]
    fn is_at_hand(&self, position: u64) -> bool {
        position >= self.recent_start
    }
}
