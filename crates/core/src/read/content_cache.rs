//! Contents that are decoded in one pass and kept in scratch space, to be read in any order.

use std::ops::Range;

use refrain_format::entry::Entry;
use refrain_unwrap::{Arena, Span, Writer};
use rustc_hash::FxHashMap;

use super::crc::Verdict;
use super::reading::{Coverage, Reading};
use super::sink::{Fragment, Sink, Wanted, WantedContent};
use crate::sparse::Extents;
use crate::storage::{BUFFER, arena_failure, spill_file};
use crate::{Error, Result};

/// Bytes of the contents that are kept in memory.
const CACHE_MEMORY: usize = 32 << 20;

pub struct ContentCache {
    arena: Arena,
    all: Span,
    /// Where each content that has passed its CRC check lies in `all`.
    places: FxHashMap<u64, Range<u64>>,
}

/// A regular file whose content, if it has one, is in the cache.
pub struct CachedFile<'a> {
    cache: &'a ContentCache,
    start: u64,
    extents: Extents,
    size: u64,
}

/// The sink that fills a cache.
struct Filler<'a> {
    arena: &'a Arena,
    writer: Writer,
    places: FxHashMap<u64, Range<u64>>,
}

impl ContentCache {
    /// Decodes the contents with these `numbers`. Those that are lost are left out, and `reading`
    /// knows why.
    pub fn new(reading: &Reading, numbers: impl IntoIterator<Item = u64>) -> Result<Self> {
        let wanted = Wanted::numbered(reading.catalog, numbers);
        reading.check_output(wanted.size())?;
        Self::uncapped(reading, &wanted)
    }

    /// The same, for contents that are no part of the output, and so do not count towards its cap.
    pub(crate) fn uncapped(reading: &Reading, wanted: &Wanted) -> Result<Self> {
        // Compressing them would take longer than decoding them does.
        let arena = Arena::uncompressed(CACHE_MEMORY, spill_file(reading.resources()));
        Self::in_arena(reading, wanted, arena)
    }

    /// The same, in an `arena` of the caller's.
    pub(super) fn in_arena(reading: &Reading, wanted: &Wanted, arena: Arena) -> Result<Self> {
        let mut filler =
            Filler { arena: &arena, writer: Writer::new(&arena), places: FxHashMap::default() };
        reading.decode(wanted, Coverage::Needed, &mut filler)?;
        let Filler { mut writer, places, .. } = filler;
        let all = writer.take().map_err(|_| arena_failure(&arena))?;
        Ok(Self { arena, all, places })
    }

    /// The bytes that it holds.
    pub(crate) fn size(&self) -> u64 {
        self.all.len()
    }

    /// Why one of its spans could not be read.
    pub(crate) fn failure(&self) -> Error {
        arena_failure(&self.arena)
    }

    /// The bytes of a content, unless it is lost.
    pub(crate) fn span(&self, number: u64) -> Option<Span> {
        Some(self.all.slice(self.places.get(&number)?.clone()))
    }

    /// The file of `entry`, unless its content is lost.
    pub fn file(&self, entry: &Entry) -> Option<CachedFile<'_>> {
        let place =
            entry.content().map_or(Some(0..0), |number| self.places.get(&number).cloned())?;
        let size = place.end - place.start + entry.hole_bytes();
        Some(CachedFile {
            cache: self,
            start: place.start,
            extents: Extents::new(entry.holes()),
            size,
        })
    }
}

impl Sink for Filler<'_> {
    fn fragment(&mut self, _: WantedContent, fragment: Fragment) -> Result<()> {
        self.writer.write(&fragment).map_err(|_| arena_failure(self.arena))
    }

    fn end(&mut self, content: WantedContent, verdict: Verdict) -> Result<()> {
        if verdict.is_verified() {
            let end = self.writer.position();
            self.places.insert(content.located.number, end - content.located.content.size..end);
        }
        Ok(())
    }
}

impl CachedFile<'_> {
    /// Its first bytes, up to `most`. Holes read as zeros.
    pub fn head(&self, most: u64) -> Result<Vec<u8>> {
        self.read(0..self.size.min(most))
    }

    fn read(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let mut bytes = vec![0; (range.end - range.start) as usize];
        let mut offset = range.start;
        while offset < range.end {
            let (in_content, length) = self.extents.locate(offset);
            let length = length.min(range.end - offset);
            if let Some(at) = in_content {
                let part = &mut bytes[(offset - range.start) as usize..][..length as usize];
                self.cache.all.read_at(self.start + at, part).map_err(|_| self.cache.failure())?;
            }
            offset += length;
        }
        Ok(bytes)
    }

    /// Whether the two read the same, wherever their holes are.
    pub fn equals(&self, other: &Self) -> Result<bool> {
        let mut offset = 0;
        while offset < self.size && self.size == other.size {
            if let [(None, a), (None, b)] = [self, other].map(|file| file.extents.locate(offset)) {
                offset += a.min(b);
                continue;
            }
            let range = offset..self.size.min(offset + BUFFER as u64);
            if self.read(range.clone())? != other.read(range.clone())? {
                return Ok(false);
            }
            offset = range.end;
        }
        Ok(self.size == other.size)
    }
}
