//! Bytes that are appended and read back: in memory up to a budget, then in temporary storage.

use std::io;
use std::ops::Range;

use super::ranges::{BUFFER, StorageMut, in_buffers};
use crate::{Error, Result};

/// What the caller's system gives an operation to work with.
#[derive(Clone, Copy, Debug)]
pub struct Resources {
    pub threads: usize,
    /// Makes an empty storage that vanishes when it is dropped.
    pub temporary: fn() -> io::Result<Box<dyn StorageMut>>,
}

/// The bytes are, in order, those of `memory`, `spilled` and `unwritten`.
pub struct Scratch {
    budget: usize,
    resources: Resources,
    memory: Vec<u8>,
    spilled: Option<Box<dyn StorageMut>>,
    spilled_bytes: u64,
    unwritten: Vec<u8>,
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
                none => none.insert((self.resources.temporary)().map_err(Error::Scratch)?),
            };
            spilled.write_at(self.spilled_bytes, &self.unwritten).map_err(Error::Scratch)?;
            self.spilled_bytes += self.unwritten.len() as u64;
            self.unwritten.clear();
            self.unwritten.shrink_to(8 * BUFFER);
        }
        Ok(())
    }

    /// Keeps nothing in memory from now on. Nothing may have spilled yet.
    pub fn give_up_memory(&mut self) {
        self.budget = 0;
        self.memory.append(&mut self.unwritten);
        self.unwritten = std::mem::take(&mut self.memory);
    }

    /// Drops the bytes from `size` on, and gives their room on disk back if it can.
    pub fn truncate(&mut self, size: u64) {
        self.memory.truncate(size.min(self.memory.len() as u64) as usize);
        let rest = size - self.memory.len() as u64;
        self.spilled_bytes = self.spilled_bytes.min(rest);
        self.unwritten.truncate((rest - self.spilled_bytes) as usize);
        if let Some(spilled) = &self.spilled {
            let _ = spilled.set_size(self.spilled_bytes);
        }
    }

    pub fn read_at(&self, mut offset: u64, mut buffer: &mut [u8]) -> Result<()> {
        let spill_start = self.memory.len() as u64;
        let spill_end = spill_start + self.spilled_bytes;
        for (start, end) in [(0, spill_start), (spill_start, spill_end), (spill_end, self.size())] {
            let count = end.saturating_sub(offset).min(buffer.len() as u64) as usize;
            if count == 0 {
                continue;
            }
            let (part, rest) = buffer.split_at_mut(count);
            match &self.spilled {
                _ if end <= spill_start => {
                    part.copy_from_slice(&self.memory[offset as usize..][..count])
                }
                Some(spilled) if end <= spill_end => {
                    spilled.read_at(offset - start, part).map_err(Error::Scratch)?
                }
                _ => part.copy_from_slice(&self.unwritten[(offset - start) as usize..][..count]),
            }
            offset += count as u64;
            buffer = rest;
        }
        match buffer {
            [] => Ok(()),
            _ => Err(Error::Scratch(io::ErrorKind::UnexpectedEof.into())),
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
            let mut read = vec![0; model.len() - start];
            scratch.read_at(start as u64, &mut read).unwrap();
            assert!(read == model[start..]);
        }
        assert!(scratch.spilled_bytes > 0);
        assert!(scratch.read_at(scratch.size(), &mut [0]).is_err());
    }

    #[test]
    fn bytes_stay_when_memory_is_given_up_and_when_others_are_dropped() {
        let bytes = crate::tests::support::noise(1, 900_000);
        let mut scratch = Scratch::new(100_000, RESOURCES);
        scratch.append(&bytes[..90_000]).unwrap();
        scratch.give_up_memory();
        bytes[90_000..].chunks(50_000).for_each(|chunk| scratch.append(chunk).unwrap());
        assert!(scratch.memory.is_empty() && !scratch.unwritten.is_empty());
        for size in [899_000, 400_000, 10] {
            scratch.truncate(size as u64);
            let mut read = vec![0; size];
            scratch.read_at(0, &mut read).unwrap();
            assert!(scratch.size() == size as u64 && read == bytes[..size]);
        }
        assert_eq!(scratch.spilled.unwrap().size().unwrap(), 10);
    }
}
