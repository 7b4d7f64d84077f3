//! A container whose members' data may be parts that are not at hand. Its ordinary reader can go
//! through it all the same, as long as it only skips those.

use std::io::{self, BufRead, Read, Seek, SeekFrom};
use std::ops::Range;

use crate::arena::{Reader, Span};
use crate::error::{Error, Result};
use crate::members::Data;

pub struct Skeleton {
    /// All of the file but its parts.
    pub bytes: Span,
    /// Where each part lies in the file, with the size of all the parts up to its end.
    pub parts: Vec<(Range<u64>, u64)>,
}

impl Skeleton {
    pub fn of_bytes(file: &Span) -> Self {
        Self { bytes: file.clone(), parts: Vec::new() }
    }

    pub fn size(&self) -> u64 {
        self.bytes.len() + self.in_parts(self.parts.len())
    }

    fn in_parts(&self, count: usize) -> u64 {
        self.parts[..count].last().map_or(0, |part| part.1)
    }

    /// The index of the first part that ends after `position`, and where that part starts.
    fn next_part(&self, position: u64) -> (usize, u64) {
        let index = self.parts.partition_point(|part| part.0.end <= position);
        (index, self.parts.get(index).map_or(u64::MAX, |part| part.0.start))
    }

    /// The bytes of `range`, unless a part has any of them.
    pub fn slice(&self, range: Range<u64>) -> Result<Span> {
        let (index, part_start) = self.next_part(range.start);
        if part_start < range.end {
            return Err(Error::Mismatch);
        }
        let before = self.in_parts(index);
        Ok(self.bytes.slice(range.start - before..range.end - before))
    }

    /// The bytes from `position` up to the next part.
    pub fn stretch(&self, position: u64) -> Result<Span> {
        self.slice(position..self.next_part(position).1.min(self.size()).max(position))
    }

    /// Those from `position` to the end.
    pub fn rest(&self, position: u64) -> Result<Span> {
        self.slice(position..self.size())
    }

    pub fn data(&self, range: Range<u64>) -> Result<Data> {
        let (index, _) = self.next_part(range.start);
        match self.parts.get(index) {
            Some(part) if part.0 == range => Ok(Data::Part(index)),
            _ => self.slice(range).map(Data::Plain),
        }
    }

    pub fn source(&self) -> SkeletonSource<'_> {
        SkeletonSource { skeleton: self, bytes: Reader::new(self.bytes.clone()), position: 0 }
    }
}

pub struct SkeletonSource<'a> {
    skeleton: &'a Skeleton,
    bytes: Reader,
    pub position: u64,
}

impl SkeletonSource<'_> {
    fn peek(&mut self) -> Result<&[u8]> {
        let (index, part_start) = self.skeleton.next_part(self.position);
        let ahead @ 1.. = part_start.saturating_sub(self.position) else {
            return Err(Error::Mismatch);
        };
        self.bytes.seek(self.position - self.skeleton.in_parts(index))?;
        let bytes = self.bytes.peek(1)?;
        Ok(&bytes[..ahead.min(bytes.len() as u64) as usize])
    }
}

impl Read for SkeletonSource<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for SkeletonSource<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.peek().map_err(io::Error::other)
    }

    fn consume(&mut self, count: usize) {
        self.position += count as u64;
    }
}

impl Seek for SkeletonSource<'_> {
    /// It stops at the end.
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let size = self.skeleton.size();
        self.position = size.min(match to {
            SeekFrom::Start(position) => position,
            SeekFrom::Current(shift) => self.position.saturating_add_signed(shift),
            SeekFrom::End(shift) => size.saturating_add_signed(shift),
        });
        Ok(self.position)
    }
}
