//! Immutable byte strings, made of ranges of the arena's chunks.

use std::ops::Range;
use std::sync::Arc;

use super::chunk::{Arena, CHUNK, Chunk, Lease, Source};
use crate::error::{Error, Result};

/// A string of bytes in an arena, which keeps them until the last span that has them is dropped.
/// Clones share their list of extents, since a table may name one long part a million times.
#[derive(Clone, Default)]
pub struct Span(Option<Arc<(ExtentList, Option<Lease>)>>);

/// A range of a chunk, as a part of a span.
#[derive(Clone)]
struct Extent {
    chunk: Arc<Chunk>,
    /// Where it starts in the chunk.
    start: usize,
    /// Where it ends in the span.
    end: u64,
}

/// The extents of a span, in order.
#[derive(Default)]
pub(super) struct ExtentList(Vec<Extent>);

impl ExtentList {
    pub fn push(&mut self, chunk: &Arc<Chunk>, range: Range<usize>) {
        if range.is_empty() {
            return;
        }
        let [before, last] = [1, 0].map(|back| self.0.iter().nth_back(back).map_or(0, |it| it.end));
        let end = last + range.len() as u64;
        match self.0.last_mut() {
            Some(extent)
                if Arc::ptr_eq(&extent.chunk, chunk)
                    && extent.start + (last - before) as usize == range.start =>
            {
                extent.end = end
            }
            // Most spans have one extent, and a vector would start with space for four.
            None => self.0 = vec![Extent { chunk: chunk.clone(), start: range.start, end }],
            _ => self.0.push(Extent { chunk: chunk.clone(), start: range.start, end }),
        }
    }

    pub fn finish(self, lease: Option<Lease>) -> Span {
        Span((!self.0.is_empty()).then(|| Arc::new((self, lease))))
    }
}

impl Span {
    /// The first `size` bytes of `source`, which stay where they are. Reading them fails with
    /// [`Error::InputChanged`] if they differ from what an earlier read found.
    pub fn of_input(arena: &Arena, source: Arc<dyn Source>, size: u64) -> Self {
        let mut extents = ExtentList::default();
        for start in (0..size).step_by(CHUNK) {
            let chunk = arena.add_input(source.clone(), start..size.min(start + CHUNK as u64));
            extents.push(&chunk, 0..chunk.len());
        }
        extents.finish(None)
    }

    /// `spans`, end to end.
    pub fn concat<'s>(spans: impl IntoIterator<Item = &'s Self>) -> Self {
        let mut extents = ExtentList::default();
        let ranges = spans.into_iter().flat_map(|span| span.ranges(0..u64::MAX));
        ranges.for_each(|(chunk, range)| extents.push(chunk, range));
        extents.finish(None)
    }

    fn extents(&self) -> &[Extent] {
        self.0.as_ref().map_or(&[], |shared| &shared.0.0)
    }

    pub(super) fn extent_count(&self) -> usize {
        self.extents().len()
    }

    pub fn len(&self) -> u64 {
        self.extents().last().map_or(0, |last| last.end)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// Whether all of it lies in inputs, so that keeping it takes no scratch space.
    pub fn is_input(&self) -> bool {
        self.extents().iter().all(|extent| extent.chunk.is_input())
    }

    /// Where the bytes of `range` lie, as far as the span reaches.
    pub(super) fn ranges(
        &self,
        range: Range<u64>,
    ) -> impl Iterator<Item = (&Arc<Chunk>, Range<usize>)> {
        let extents = self.extents();
        let first = extents.partition_point(|extent| extent.end <= range.start);
        let mut position = extents[..first].last().map_or(0, |before| before.end);
        extents[first..].iter().map_while(move |Extent { chunk, start, end }| {
            let own = std::mem::replace(&mut position, *end);
            let wanted = range.start.max(own)..range.end.min(*end);
            let in_chunk = |at: u64| start + (at - own) as usize;
            (!wanted.is_empty()).then(|| (chunk, in_chunk(wanted.start)..in_chunk(wanted.end)))
        })
    }

    /// The bytes of `range`, as far as the span reaches.
    pub fn slice(&self, range: Range<u64>) -> Self {
        if range.start == 0 && range.end >= self.len() {
            return self.clone();
        }
        let mut extents = ExtentList::default();
        self.ranges(range).for_each(|(chunk, range)| extents.push(chunk, range));
        extents.finish(None)
    }

    pub fn read_at(&self, offset: u64, mut buffer: &mut [u8]) -> Result<()> {
        for (chunk, range) in self.ranges(offset..offset.saturating_add(buffer.len() as u64)) {
            let (part, rest) = buffer.split_at_mut(range.len());
            chunk.visit(range, |bytes| part.copy_from_slice(bytes))?;
            buffer = rest;
        }
        if buffer.is_empty() { Ok(()) } else { Err(Error::CutOff) }
    }

    /// The bytes of `range`, which must be few enough to hold, as far as the span reaches.
    pub fn read(&self, range: Range<u64>) -> Result<Vec<u8>> {
        let length = range.end.min(self.len()).saturating_sub(range.start);
        let mut all = Vec::with_capacity(length as usize);
        self.scan(range, |bytes| all.extend_from_slice(bytes))?;
        Ok(all)
    }

    /// Gives `each` all the bytes, in order, a chunk or less at a time.
    pub fn read_out(&self, mut each: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        self.ranges(0..u64::MAX).try_for_each(|(chunk, range)| chunk.visit(range, &mut each)?)
    }

    /// The same for the bytes of `range`, and an `each` that cannot fail.
    pub fn scan(&self, range: Range<u64>, mut each: impl FnMut(&[u8])) -> Result<()> {
        self.ranges(range).try_for_each(|(chunk, range)| chunk.visit(range, &mut each))
    }

    /// Says that the bytes of `range` will not be read again soon, which leaves the cache to others.
    /// It applies to the chunks that lie wholly in the range.
    pub fn uncache(&self, range: Range<u64>) {
        let whole = self.ranges(range).filter(|(chunk, range)| range.len() == chunk.len());
        whole.for_each(|(chunk, _)| chunk.uncache());
    }

    pub(crate) fn hash(&self) -> Result<blake3::Hash> {
        let mut hasher = blake3::Hasher::new();
        self.scan(0..u64::MAX, |bytes| _ = hasher.update(bytes))?;
        Ok(hasher.finalize())
    }

    /// Whether the two hold equal bytes. It reads nothing if they lie in the same place.
    pub(crate) fn has_bytes_of(&self, other: &Self) -> Result<bool> {
        let place = |it: &Extent| (Arc::as_ptr(&it.chunk), it.start, it.end);
        if self.extents().iter().map(place).eq(other.extents().iter().map(place)) {
            return Ok(true);
        }
        for start in (0..self.len().max(other.len())).step_by(CHUNK) {
            let range = start..start + CHUNK as u64;
            if self.read(range.clone())? != other.read(range)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
