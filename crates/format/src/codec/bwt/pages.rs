//! Tables that are read and written all over. They go back to the system when they are dropped.

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use bytemuck::Pod;
use memmap2::MmapMut;

use crate::{Error, Result};

pub struct Pages<T> {
    memory: MmapMut,
    bytes: usize,
    item: PhantomData<T>,
}

impl<T: Pod> Pages<T> {
    /// A table of `count` zeros.
    pub fn new(count: usize) -> Result<Self> {
        let bytes = count * size_of::<T>();
        let memory = MmapMut::map_anon(bytes).map_err(|_| Error::OutOfMemory)?;
        // Small pages would add a TLB miss to each access. It is only a hint.
        #[cfg(target_os = "linux")]
        let _ = memory.advise(memmap2::Advice::HugePage);
        Ok(Self { memory, bytes, item: PhantomData })
    }

    pub fn truncate(&mut self, count: usize) {
        self.bytes = self.bytes.min(count * size_of::<T>());
    }
}

impl<T: Pod> Deref for Pages<T> {
    type Target = [T];

    fn deref(&self) -> &[T] {
        bytemuck::cast_slice(&self.memory[..self.bytes])
    }
}

impl<T: Pod> DerefMut for Pages<T> {
    fn deref_mut(&mut self) -> &mut [T] {
        bytemuck::cast_slice_mut(&mut self.memory[..self.bytes])
    }
}
