//! Where the bytes of a content lie in a file that has holes.

use std::io::{self, Read, Write};
use std::ops::Range;

pub use refrain_format::entry::between;

use crate::{Error, Result};

/// The stretches of a file between its holes.
#[derive(Clone, Debug, Default)]
pub struct Extents {
    /// For each hole, the data bytes before it and the hole bytes up to its end.
    holes: Vec<(u64, u64)>,
}

impl Extents {
    pub fn new(holes: &[Range<u64>]) -> Self {
        let sums = holes.iter().scan(0, |hole_bytes, hole| {
            let data_before = hole.start - *hole_bytes;
            *hole_bytes += hole.end - hole.start;
            Some((data_before, *hole_bytes))
        });
        Self { holes: sums.collect() }
    }

    /// Cuts the `length` content bytes from `offset` at the holes. Each part is its offset in the
    /// file and its range among those bytes.
    pub fn parts(&self, offset: u64, length: usize) -> impl Iterator<Item = (u64, Range<usize>)> {
        let mut done = 0;
        std::iter::from_fn(move || {
            let at = offset + done as u64;
            let passed = self.holes.partition_point(|&(data_before, _)| data_before <= at);
            let remaining =
                self.holes.get(passed).map_or(u64::MAX, |&(data_before, _)| data_before - at);
            let part = done..done + remaining.min((length - done) as u64) as usize;
            done = part.end;
            (!part.is_empty()).then_some((at + self.bytes_in_first(passed), part))
        })
    }

    /// Locates the file's byte at `offset`. Returns its offset in the content, or `None` if it is
    /// in a hole, and how many bytes from there lie in the same stretch of data or hole.
    pub fn locate(&self, offset: u64) -> (Option<u64>, u64) {
        let next = self.holes.partition_point(|&(data, holes)| data + holes <= offset);
        let skipped = self.bytes_in_first(next);
        match self.holes.get(next) {
            None => (Some(offset - skipped), u64::MAX),
            Some(&(data, _)) if offset < data + skipped => {
                (Some(offset - skipped), data + skipped - offset)
            }
            Some(&(data, holes)) => (None, data + holes - offset),
        }
    }

    /// The length of the first `count` holes together.
    fn bytes_in_first(&self, count: usize) -> u64 {
        self.holes[..count].last().map_or(0, |&(_, hole_bytes)| hole_bytes)
    }
}

/// Writes a content with the zeros of its holes put back.
pub struct HoleFiller<'a> {
    out: &'a mut dyn Write,
    extents: Extents,
    data: u64,
    written: u64,
}

impl<'a> HoleFiller<'a> {
    pub fn new(out: &'a mut dyn Write, holes: &[Range<u64>]) -> Self {
        Self { out, extents: Extents::new(holes), data: 0, written: 0 }
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        for (offset, part) in self.extents.parts(self.data, bytes.len()).collect::<Vec<_>>() {
            self.fill_to(offset)?;
            self.written += part.len() as u64;
            self.out.write_all(&bytes[part]).map_err(Error::Output)?;
        }
        self.data += bytes.len() as u64;
        Ok(())
    }

    pub fn fill_to(&mut self, offset: u64) -> Result<()> {
        self.written += io::copy(&mut io::repeat(0).take(offset - self.written), self.out)
            .map_err(Error::Output)?;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn content_is_placed_around_the_holes() {
        let holes = [0..10, 14..20, 23..30];
        let parts: Vec<_> = Extents::new(&holes).parts(1, 8).collect();
        assert_eq!(parts, [(11, 0..3), (20, 3..6), (30, 6..8)]);
        assert_eq!(between(&holes, 30).collect::<Vec<_>>(), [10..14, 20..23]);
        let located = [0, 10, 13, 14, 22, 29, 30].map(|offset| Extents::new(&holes).locate(offset));
        let data = |at, length| (Some(at), length);
        let end = u64::MAX;
        assert_eq!(
            located,
            [(None, 10), data(0, 4), data(3, 1), (None, 6), data(6, 1), (None, 1), data(7, end)]
        );
    }
}
