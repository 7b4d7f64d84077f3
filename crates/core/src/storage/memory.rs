//! Storage in memory.

use std::io;

use super::ranges::Storage;

pub struct InMemory<B>(pub B);

impl<B: AsRef<[u8]> + Send + Sync> Storage for InMemory<B> {
    fn size(&self) -> io::Result<u64> {
        Ok(self.0.as_ref().len() as u64)
    }

    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        refrain_parse::Text::read_at(&self.0.as_ref(), offset, buffer)
    }
}
