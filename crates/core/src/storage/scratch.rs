//! Bytes that are appended and read back: in memory up to a budget, then in temporary storage.

use std::io;
use std::ops::Range;

use super::ranges::{BUFFER, StorageMut, in_buffers};
use super::secret::Secret;
use crate::{Error, Result};

/// What the caller's system gives an operation to work with.
#[derive(Clone, Copy, Debug)]
pub struct Resources {
    pub threads: usize,
    /// Makes an empty storage that vanishes when it is dropped.
    pub temporary: fn() -> io::Result<Box<dyn StorageMut>>,
    /// Whether the work is on an encrypted archive, so that temporary storage must be encrypted
    /// too.
    pub is_secret: bool,
}

impl Resources {
    /// Temporary storage, which is encrypted if the work is secret.
    pub fn scratch_storage(&self) -> io::Result<Box<dyn StorageMut>> {
        let storage = (self.temporary)()?;
        Ok(if self.is_secret { Box::new(Secret::new(storage)?) } else { storage })
    }
}

/// A growable sequence of bytes. It consists of `memory`, then `spilled`, then `unwritten`, which
/// buffers the writes to `spilled`.
pub struct Scratch {
    budget: usize,
    resources: Resources,
    memory: Vec<u8>,
    spilled: Option<Box<dyn StorageMut>>,
    spilled_bytes: u64,
    unwritten: Vec<u8>,
}

/// The range of a caller's buffer that falls in one of the three regions of a [`Scratch`], and its
/// offset in that region.
struct Part {
    bytes: Range<usize>,
    offset: u64,
}

impl Part {
    fn within(&self) -> Range<usize> {
        self.offset as usize..self.offset as usize + self.bytes.len()
    }
}

impl Scratch {
    pub fn new(budget: usize, resources: Resources) -> Self {
        Self {
            budget,
            resources,
            memory: Vec::new(),
            spilled: None,
            spilled_bytes: 0,
            unwritten: Vec::new(),
        }
    }

    pub fn size(&self) -> u64 {
        (self.memory.len() + self.unwritten.len()) as u64 + self.spilled_bytes
    }

    pub fn append(&mut self, bytes: &[u8]) -> Result<()> {
        let (kept, rest) = bytes.split_at(bytes.len().min(self.budget - self.memory.len()));
        // Reserve the budget at once. Pages that are never touched cost nothing, whereas the
        // allocator would hold on to each buffer that growing leaves behind.
        if self.memory.len() + kept.len() > BUFFER {
            self.memory.reserve_exact(self.budget - self.memory.len());
        }
        self.memory.extend_from_slice(kept);
        self.unwritten.extend_from_slice(rest);
        if self.unwritten.len() >= BUFFER {
            let spilled = match &mut self.spilled {
                Some(spilled) => spilled,
                none => none.insert(self.resources.scratch_storage().map_err(Error::Scratch)?),
            };
            spilled.write_at(self.spilled_bytes, &self.unwritten).map_err(Error::Scratch)?;
            self.spilled_bytes += self.unwritten.len() as u64;
            self.unwritten.clear();
            self.unwritten.shrink_to(8 * BUFFER);
        }
        Ok(())
    }

    /// Replaces bytes that are there already.
    pub fn overwrite(&mut self, offset: u64, bytes: &[u8]) -> Result<()> {
        let [in_memory, spilled, unwritten] = self.parts(offset, bytes.len())?;
        self.memory[in_memory.within()].copy_from_slice(&bytes[in_memory.bytes]);
        self.unwritten[unwritten.within()].copy_from_slice(&bytes[unwritten.bytes]);
        match self.spilled.as_ref().filter(|_| !spilled.bytes.is_empty()) {
            Some(file) => {
                file.write_at(spilled.offset, &bytes[spilled.bytes]).map_err(Error::Scratch)
            }
            None => Ok(()),
        }
    }

    /// Where `length` bytes from `offset` lie in `memory`, `spilled` and `unwritten`.
    #[inline]
    fn parts(&self, offset: u64, length: usize) -> Result<[Part; 3]> {
        let end = offset + length as u64;
        if length > 0 && end > self.size() {
            return Err(Error::Scratch(io::ErrorKind::UnexpectedEof.into()));
        }
        let spill = self.memory.len() as u64..self.memory.len() as u64 + self.spilled_bytes;
        Ok([0..spill.start, spill.clone(), spill.end..self.size()].map(|region| {
            let [first, last] =
                [region.start, region.end].map(|at| (at.clamp(offset, end) - offset) as usize);
            Part {
                offset: offset.clamp(region.start, region.end) - region.start,
                bytes: first..last,
            }
        }))
    }

    /// Drops the bytes from `size` on, and gives their space on disk back if it can.
    pub fn truncate(&mut self, size: u64) {
        self.memory.truncate(size.min(self.memory.len() as u64) as usize);
        let rest = size - self.memory.len() as u64;
        self.spilled_bytes = self.spilled_bytes.min(rest);
        self.unwritten.truncate((rest - self.spilled_bytes) as usize);
        if let Some(spilled) = &self.spilled {
            let _ = spilled.set_size(self.spilled_bytes);
        }
    }

    pub fn read_at(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let [in_memory, spilled, unwritten] = self.parts(offset, buffer.len())?;
        for (part, held) in [(in_memory, &self.memory), (unwritten, &self.unwritten)] {
            buffer[part.bytes.clone()].copy_from_slice(&held[part.within()]);
        }
        match self.spilled.as_ref().filter(|_| !spilled.bytes.is_empty()) {
            Some(file) => {
                file.read_at(spilled.offset, &mut buffer[spilled.bytes]).map_err(Error::Scratch)
            }
            None => Ok(()),
        }
    }

    /// Gives `each` the bytes of `range`, a buffer at a time.
    pub fn read_out(
        &self,
        range: Range<u64>,
        mut each: impl FnMut(&[u8]) -> Result<()>,
    ) -> Result<()> {
        let mut buffer = Vec::new();
        for (offset, length) in in_buffers(range) {
            buffer.resize(length, 0);
            self.read_at(offset, &mut buffer)?;
            each(&buffer)?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::support::RESOURCES;

    #[test]
    fn reads_cross_memory_storage_and_buffer() {
        let mut rng = fastrand::Rng::with_seed(6);
        let mut scratch = Scratch::new(100_000, RESOURCES);
        let mut model = Vec::new();
        for _ in 0..60 {
            let bytes: Vec<u8> = (0..rng.usize(..30_000)).map(|_| rng.u8(..)).collect();
            scratch.append(&bytes).unwrap();
            model.extend(bytes);
            let start = rng.usize(..=model.len());
            let changed =
                crate::tests::support::noise(start as u64, rng.usize(..=model.len() - start));
            scratch.overwrite(start as u64, &changed).unwrap();
            model[start..][..changed.len()].copy_from_slice(&changed);
            let start = rng.usize(..=model.len());
            let mut read = vec![0; model.len() - start];
            scratch.read_at(start as u64, &mut read).unwrap();
            assert!(read == model[start..]);
        }
        assert!(scratch.spilled_bytes > 0);
        assert!(scratch.read_at(scratch.size(), &mut [0]).is_err());
    }

    #[test]
    fn the_first_bytes_stay_when_the_rest_are_dropped() {
        let bytes = crate::tests::support::noise(1, 900_000);
        let mut scratch = Scratch::new(5, RESOURCES);
        bytes.chunks(70_000).for_each(|chunk| scratch.append(chunk).unwrap());
        assert!(!scratch.unwritten.is_empty());
        for size in [899_000, 400_000, 10] {
            scratch.truncate(size as u64);
            let mut read = vec![0; size];
            scratch.read_at(0, &mut read).unwrap();
            assert!(scratch.size() == size as u64 && read == bytes[..size]);
        }
        assert_eq!(scratch.spilled.unwrap().size().unwrap(), 5);
    }
}
