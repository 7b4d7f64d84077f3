//! Where the bytes of a content lie in a file that has holes.

use std::fs::File;
use std::io::{self, Read, Write};
use std::ops::Range;

use crate::sys::FileExt;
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
            let room =
                self.holes.get(passed).map_or(u64::MAX, |&(data_before, _)| data_before - at);
            let part = done..done + room.min((length - done) as u64) as usize;
            done = part.end;
            let skipped = passed.checked_sub(1).map_or(0, |last| self.holes[last].1);
            (!part.is_empty()).then_some((at + skipped, part))
        })
    }

    /// Fills `buffer` with content from `offset`, and says how much there was before the file ended.
    pub fn read(&self, file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        for (mut at, mut part) in self.parts(offset, buffer.len()) {
            while !part.is_empty() {
                match file.read_at(&mut buffer[part.clone()], at) {
                    Ok(0) => return Ok(part.start),
                    Ok(count) => (at, part.start) = (at + count as u64, part.start + count),
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(buffer.len())
    }

    pub fn read_exact(&self, file: &File, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.parts(offset, buffer.len())
            .try_for_each(|(at, part)| file.read_exact_at(&mut buffer[part], at))
    }

    pub fn write(&self, file: &File, offset: u64, bytes: &[u8]) -> io::Result<()> {
        self.parts(offset, bytes.len())
            .try_for_each(|(at, part)| file.write_all_at(&bytes[part], at))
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

/// The stretches of a file of `size` that `holes` leave. Given data, it gives the holes.
pub fn between(holes: &[Range<u64>], size: u64) -> impl Iterator<Item = Range<u64>> {
    let starts = [0].into_iter().chain(holes.iter().map(|hole| hole.end));
    let ends = holes.iter().map(|hole| hole.start).chain([size]);
    starts.zip(ends).map(|(start, end)| start..end).filter(|data| !data.is_empty())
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
    }
}
