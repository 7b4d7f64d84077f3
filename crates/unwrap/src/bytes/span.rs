//! The shelf, and strings made of stretches of it.

use std::ops::Range;
use std::sync::Arc;

use crate::error::{Error, Result};

/// Bytes moved to or from the shelf at a time.
pub const BUFFER: usize = 256 << 10;

/// The caller ends the work, for a reason that it keeps.
#[derive(Clone, Copy, Debug)]
pub struct Stopped;

impl From<Stopped> for Error {
    fn from(_: Stopped) -> Self {
        Self::Stopped
    }
}

/// Room for bytes that never change once they are there.
pub trait Shelf: Sync {
    /// Stores `bytes`, and gives their offset.
    fn put(&self, bytes: &[u8]) -> Result<u64, Stopped>;

    fn get(&self, offset: u64, buffer: &mut [u8]) -> Result<(), Stopped>;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
struct Stretch {
    /// Where it starts on the shelf.
    offset: u64,
    /// Where it ends in its span.
    end: u64,
}

/// A string of bytes on a shelf. Spans are equal if they lie in the same places. Clones share their
/// list of places, since a table may name one long part a million times.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Span(Option<Arc<Vec<Stretch>>>);

impl Span {
    fn all(&self) -> &[Stretch] {
        self.0.as_deref().map_or(&[], Vec::as_slice)
    }

    pub fn len(&self) -> u64 {
        self.all().last().map_or(0, |last| last.end)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    pub(super) fn stretches(&self) -> usize {
        self.all().len()
    }

    /// Adds the bytes at `place` on the shelf.
    pub fn push(&mut self, place: Range<u64>) {
        if place.is_empty() {
            return;
        }
        let new = Stretch { offset: place.start, end: self.len() + (place.end - place.start) };
        let Some(all) = self.0.as_mut().map(Arc::make_mut) else {
            self.0 = Some(vec![new].into());
            return;
        };
        let last_start = all.iter().nth_back(1).map_or(0, |before| before.end);
        match all.last_mut() {
            Some(last) if last.offset + (last.end - last_start) == new.offset => last.end = new.end,
            _ => all.push(new),
        }
    }

    pub fn extend(&mut self, other: &Self) {
        other.places(0..other.len()).for_each(|place| self.push(place));
    }

    /// Where the bytes of `range` lie on the shelf, as far as the span reaches.
    fn places(&self, range: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let first = self.all().partition_point(|stretch| stretch.end <= range.start);
        let mut start = self.all()[..first].last().map_or(0, |before| before.end);
        self.all()[first..].iter().map_while(move |&Stretch { offset, end }| {
            let own = std::mem::replace(&mut start, end);
            let wanted = range.start.max(own)..range.end.min(end);
            (!wanted.is_empty()).then(|| offset + (wanted.start - own)..offset + (wanted.end - own))
        })
    }

    /// The bytes of `range`, as far as the span reaches.
    pub fn slice(&self, range: Range<u64>) -> Self {
        let mut slice = Self::default();
        self.places(range).for_each(|place| slice.push(place));
        slice
    }

    pub fn read_at(&self, shelf: &dyn Shelf, offset: u64, mut buffer: &mut [u8]) -> Result<()> {
        for place in self.places(offset..offset.saturating_add(buffer.len() as u64)) {
            let (part, rest) = buffer.split_at_mut((place.end - place.start) as usize);
            shelf.get(place.start, part)?;
            buffer = rest;
        }
        if buffer.is_empty() { Ok(()) } else { Err(Error::CutOff) }
    }

    /// The bytes of `range`, which must be few enough to hold, as far as the span reaches.
    pub fn read(&self, shelf: &dyn Shelf, range: Range<u64>) -> Result<Vec<u8>> {
        let mut bytes = vec![0; range.end.min(self.len()).saturating_sub(range.start) as usize];
        self.read_at(shelf, range.start, &mut bytes)?;
        Ok(bytes)
    }

    /// Gives `each` all the bytes, a buffer at a time.
    pub fn read_out(
        &self,
        shelf: &dyn Shelf,
        mut each: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut buffer = vec![0; self.len().min(BUFFER as u64) as usize];
        for start in (0..self.len()).step_by(BUFFER) {
            let bytes = &mut buffer[..(self.len() - start).min(BUFFER as u64) as usize];
            self.read_at(shelf, start, bytes)?;
            each(bytes)?;
        }
        Ok(())
    }

    /// Like [`read_out`](Self::read_out), for an `each` that cannot fail.
    pub fn scan(&self, shelf: &dyn Shelf, mut each: impl FnMut(&[u8])) -> Result<()> {
        self.read_out(shelf, |bytes| {
            each(bytes);
            Ok(())
        })
    }

    pub fn crc(&self, shelf: &dyn Shelf) -> Result<u32> {
        let mut crc = crc32fast::Hasher::new();
        self.scan(shelf, |bytes| crc.update(bytes))?;
        Ok(crc.finalize())
    }

    pub fn has_bytes_of(&self, other: &Self, shelf: &dyn Shelf) -> Result<bool> {
        if self == other || self.len() != other.len() {
            return Ok(self == other);
        }
        for start in (0..self.len()).step_by(BUFFER) {
            let range = start..start + BUFFER as u64;
            if self.read(shelf, range.clone())? != other.read(shelf, range)? {
                return Ok(false);
            }
        }
        Ok(true)
    }
}
