//! Bytes that are appended and read back: in memory up to a budget, then in a temporary file.

use std::env::temp_dir;
use std::fs::File;
use std::io::{self, Read, Seek, Write};
use std::path::Path;

use crate::error::Context;
use crate::observer::Meter;
use crate::sys::FileExt;
use crate::{Error, Result};

/// Bytes gathered for one write or read.
pub const BUFFER: usize = 256 << 10;

/// A file in the temporary folder that has no name, so that nothing can leave it behind.
pub fn anonymous_file() -> Result<File> {
    tempfile::tempfile().map_err(failure)
}

pub fn failure(source: io::Error) -> Error {
    Error::Io { action: "use a temporary file in", path: temp_dir(), source }
}

/// Copies all of `reader`, which messages call `label`, into an anonymous file, and rewinds that.
pub fn spool(reader: &mut dyn Read, label: &Path, meter: &Meter) -> Result<File> {
    let (mut file, mut buffer) = (anonymous_file()?, Vec::with_capacity(BUFFER));
    while reader.take(BUFFER as u64).read_to_end(&mut buffer).cannot("read", label)? > 0 {
        file.write_all(&buffer).map_err(failure)?;
        meter.advance(buffer.len() as u64)?;
        buffer.clear();
    }
    file.rewind().map_err(failure)?;
    Ok(file)
}

/// The bytes are, in order, `memory`, the file's, and `unwritten`.
pub struct Scratch {
    budget: usize,
    memory: Vec<u8>,
    file: Option<File>,
    file_bytes: u64,
    unwritten: Vec<u8>,
}

impl Scratch {
    pub fn new(budget: usize) -> Self {
        Self { budget, memory: Vec::new(), file: None, file_bytes: 0, unwritten: Vec::new() }
    }

    pub fn len(&self) -> u64 {
        (self.memory.len() + self.unwritten.len()) as u64 + self.file_bytes
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        let (kept, spilled) = bytes.split_at(bytes.len().min(self.budget - self.memory.len()));
        // Growing by doubling would leave as much again in holes that the allocator keeps.
        if self.memory.len() + kept.len() > BUFFER {
            self.memory.reserve_exact(self.budget - self.memory.len());
        }
        self.memory.extend_from_slice(kept);
        self.unwritten.extend_from_slice(spilled);
        if self.unwritten.len() >= BUFFER {
            let file = match &mut self.file {
                Some(file) => file,
                none => none.insert(anonymous_file()?),
            };
            file.write_all(&self.unwritten).map_err(failure)?;
            self.file_bytes += self.unwritten.len() as u64;
            self.unwritten.clear();
        }
        Ok(())
    }

    pub fn read_at(&self, mut offset: u64, mut buffer: &mut [u8]) -> Result<()> {
        let file_start = self.memory.len() as u64;
        let file_end = file_start + self.file_bytes;
        for (start, end) in [(0, file_start), (file_start, file_end), (file_end, self.len())] {
            let count = end.saturating_sub(offset).min(buffer.len() as u64) as usize;
            if count == 0 {
                continue;
            }
            let (part, rest) = buffer.split_at_mut(count);
            match &self.file {
                _ if end <= file_start => {
                    part.copy_from_slice(&self.memory[offset as usize..][..count])
                }
                Some(file) if end <= file_end => {
                    file.read_exact_at(part, offset - start).map_err(failure)?
                }
                _ => part.copy_from_slice(&self.unwritten[(offset - start) as usize..][..count]),
            }
            (offset, buffer) = (offset + count as u64, rest);
        }
        if buffer.is_empty() { Ok(()) } else { Err(failure(io::ErrorKind::UnexpectedEof.into())) }
    }

    /// Gives `each` the bytes of `range`, a buffer at a time.
    pub fn replay(
        &self,
        range: std::ops::Range<u64>,
        mut each: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut buffer = Vec::new();
        for offset in range.clone().step_by(BUFFER) {
            buffer.resize((range.end - offset).min(BUFFER as u64) as usize, 0);
            self.read_at(offset, &mut buffer)?;
            each(&buffer)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn reads_cross_memory_file_and_buffer() {
        let mut rng = fastrand::Rng::with_seed(6);
        let (mut scratch, mut model) = (Scratch::new(100_000), Vec::new());
        for _ in 0..60 {
            let bytes: Vec<u8> = (0..rng.usize(..30_000)).map(|_| rng.u8(..)).collect();
            scratch.append(&bytes).unwrap();
            model.extend(bytes);
            let start = rng.usize(..=model.len());
            let mut read = vec![0; model.len() - start];
            scratch.read_at(start as u64, &mut read).unwrap();
            assert!(read == model[start..]);
        }
        assert!(scratch.file_bytes > 0);
        assert!(scratch.read_at(scratch.len(), &mut [0]).is_err());
    }
}
