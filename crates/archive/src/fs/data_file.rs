//! A file that is read and written by offsets in its content, which leaves out its holes.

use std::fs::File;
use std::io;

use refrain_core::sparse::Extents;
use refrain_core::text::write::Data;
use refrain_format::entry::Entry;

use crate::sys::FileExt;

pub struct DataFile {
    pub file: File,
    extents: Extents,
}

impl DataFile {
    pub fn new(file: File, entry: &Entry) -> Self {
        Self { file, extents: Extents::new(entry.holes()) }
    }

    /// Fills `buffer` from `offset`. Returns the number of bytes read, which is less only if the
    /// file ended.
    pub fn read(&self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        for (mut at, mut part) in self.extents.parts(offset, buffer.len()) {
            while !part.is_empty() {
                match self.file.read_at(&mut buffer[part.clone()], at) {
                    Ok(0) => return Ok(part.start),
                    Ok(count) => {
                        at += count as u64;
                        part.start += count;
                    }
                    Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                    Err(error) => return Err(error),
                }
            }
        }
        Ok(buffer.len())
    }

    pub fn read_exact(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        let mut parts = self.extents.parts(offset, buffer.len());
        parts.try_for_each(|(at, part)| self.file.read_exact_at(&mut buffer[part], at))
    }

    pub fn write(&self, offset: u64, bytes: &[u8]) -> io::Result<()> {
        let mut parts = self.extents.parts(offset, bytes.len());
        parts.try_for_each(|(at, part)| self.file.write_all_at(&bytes[part], at))
    }

    /// Writes the `size` bytes of content that `original` has, which may have other holes.
    pub fn copy_from(&self, original: &Self, size: u64) -> io::Result<u64> {
        let mut buffer = Vec::new();
        for (offset, length) in refrain_core::storage::in_buffers(0..size) {
            buffer.resize(length, 0);
            original.read_exact(offset, &mut buffer)?;
            self.write(offset, &buffer)?;
        }
        Ok(size)
    }
}

impl Data for DataFile {
    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        Self::read(self, offset, buffer)
    }
}
