//! The files of an archive as readers.

use std::fmt;
use std::io::{self, Read, Seek, SeekFrom};

use refrain_core::read::{RandomAccess, Reading};
use refrain_core::sparse::Extents;
use refrain_format::entry::Entry;

use crate::report::{Error, Result};

/// One file of an archive, open to read and seek. It keeps the archive open, and may go to another
/// thread. Holes read as zeros.
///
/// A failure is an [`io::Error`] that holds an [`Error`]. For damage its kind is `InvalidData`.
pub struct FileReader {
    content: RandomAccess,
    extents: Extents,
    size: u64,
    position: u64,
}

impl FileReader {
    pub(super) fn new(reading: &Reading, entry: &Entry, content: RandomAccess) -> Self {
        let size = reading.catalog.size(entry);
        Self { content, extents: Extents::new(entry.holes()), size, position: 0 }
    }

    /// The file's length.
    pub fn size(&self) -> u64 {
        self.size
    }

    fn read_some(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let (offset, length) = self.extents.locate(self.position);
        let left = self.size.saturating_sub(self.position);
        let count = left.min(length).min(buffer.len() as u64) as usize;
        match offset {
            Some(offset) => self.content.read_at(offset, &mut buffer[..count])?,
            None => buffer[..count].fill(0),
        }
        self.position += count as u64;
        Ok(count)
    }
}

impl Read for FileReader {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.read_some(buffer).map_err(|error| match error {
            Error::Damaged(_) => io::Error::new(io::ErrorKind::InvalidData, error),
            _ => io::Error::other(error),
        })
    }
}

impl Seek for FileReader {
    fn seek(&mut self, to: SeekFrom) -> io::Result<u64> {
        let position = match to {
            SeekFrom::Start(position) => Some(position),
            SeekFrom::End(shift) => self.size.checked_add_signed(shift),
            SeekFrom::Current(shift) => self.position.checked_add_signed(shift),
        };
        self.position = position.ok_or(io::ErrorKind::InvalidInput)?;
        Ok(self.position)
    }
}

impl fmt::Debug for FileReader {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let mut fields = out.debug_struct("FileReader");
        fields.field("size", &self.size).field("position", &self.position).finish_non_exhaustive()
    }
}
