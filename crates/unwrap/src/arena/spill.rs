//! The arena's temporary file, and the ranges of it that are free.

use std::collections::{BTreeMap, BTreeSet};
use std::io;
use std::ops::Range;

/// Temporary storage for the chunks that do not fit in memory. It is written without gaps.
pub trait SpillFile: Send + Sync {
    fn write_at(&mut self, offset: u64, bytes: &[u8]) -> io::Result<()>;

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()>;

    /// Gives the space after `size` back to the system, if it can.
    fn truncate(&mut self, size: u64);
}

/// A free end of the file is cut off once it is this long, to spare a system call for each chunk.
const LEAST_TRUNCATED: u64 = 1 << 20;

pub(super) struct Spill {
    file: Box<dyn SpillFile>,
    /// Where the last range in use ends, and where the file does.
    used_end: u64,
    file_end: u64,
    /// The free ranges before `used_end`: their lengths by their starts, and the other way round.
    by_start: BTreeMap<u64, u64>,
    by_length: BTreeSet<(u64, u64)>,
}

impl Spill {
    pub fn new(file: Box<dyn SpillFile>) -> Self {
        let (by_start, by_length) = Default::default();
        Self { file, used_end: 0, file_end: 0, by_start, by_length }
    }

    /// Writes `bytes` to the shortest free range that holds them, or else at the end.
    pub fn write(&mut self, bytes: &[u8]) -> io::Result<Range<u64>> {
        let length = bytes.len() as u64;
        let fit = self.by_length.range((length, 0)..).next().copied();
        let start = fit.map_or(self.used_end, |(_, start)| start);
        if let Err(error) = self.file.write_at(start, bytes) {
            self.truncate();
            return Err(error);
        }
        let end = start + length;
        if let Some((free, _)) = fit {
            self.remove(start, free);
            self.insert(end, free - length);
        }
        self.used_end = self.used_end.max(end);
        self.file_end = self.file_end.max(end);
        Ok(start..end)
    }

    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        self.file.read_at(offset, buffer)
    }

    pub fn free(&mut self, Range { mut start, mut end }: Range<u64>) {
        if let Some((&before, &length)) = self.by_start.range(..start).next_back()
            && before + length == start
        {
            self.remove(before, length);
            start = before;
        }
        if let Some(&length) = self.by_start.get(&end) {
            self.remove(end, length);
            end += length;
        }
        if end < self.used_end {
            return self.insert(start, end - start);
        }
        self.used_end = start;
        if start == 0 || self.file_end - start >= LEAST_TRUNCATED {
            self.truncate();
        }
    }

    fn truncate(&mut self) {
        self.file.truncate(self.used_end);
        self.file_end = self.used_end;
    }

    fn insert(&mut self, start: u64, length: u64) {
        if length > 0 {
            self.by_start.insert(start, length);
            self.by_length.insert((length, start));
        }
    }

    fn remove(&mut self, start: u64, length: u64) {
        self.by_start.remove(&start);
        self.by_length.remove(&(length, start));
    }
}
