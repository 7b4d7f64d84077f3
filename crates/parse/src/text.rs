//! What every parser reads and what it reports.

use std::io;

/// A read-only text that need not fit in memory.
pub trait Text: Sync {
    /// The length of the text in bytes.
    fn size(&self) -> u64;

    /// Fills `buffer` with the bytes from `position` on. Reading past the end is an error.
    fn read_at(&self, position: u64, buffer: &mut [u8]) -> io::Result<()>;
}

impl Text for &[u8] {
    fn size(&self) -> u64 {
        self.len() as u64
    }

    fn read_at(&self, position: u64, buffer: &mut [u8]) -> io::Result<()> {
        let bytes = usize::try_from(position)
            .ok()
            .and_then(|start| self.get(start..)?.get(..buffer.len()))
            .ok_or(io::ErrorKind::UnexpectedEof)?;
        buffer.copy_from_slice(bytes);
        Ok(())
    }
}

/// A copy phrase: the `length` bytes at `position` equal those at `source`.
///
/// Positions count from 0. `source` is less than `position`, and the two ranges may overlap.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Repeat {
    /// Where the phrase starts.
    pub position: u64,
    /// Where its earlier occurrence starts.
    pub source: u64,
    /// How many bytes it covers.
    pub length: u64,
}

impl Repeat {
    /// The position just past the phrase.
    pub fn end(&self) -> u64 {
        self.position + self.length
    }

    /// How far back the source lies.
    pub fn distance(&self) -> u64 {
        self.position - self.source
    }
}
