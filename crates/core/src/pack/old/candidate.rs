//! Files that can be looked at before they are added.

use std::io;

use crate::storage::BUFFER;
use crate::text::write::{Buffered, Data};
use crate::work::Meter;

/// A file that has data.
#[derive(Clone, Copy)]
pub struct Candidate<'a> {
    pub path: &'a [u8],
    /// Its size, less its holes.
    pub size: u64,
}

/// The means to look at some [`Candidate`]s, by their indices.
pub trait CandidateFiles: Sync {
    /// Whether the file is sure to have the bytes of the archive's `content`, without being read.
    fn is_known_to_hold(&self, index: usize, content: u64) -> bool;

    fn open(&self, index: usize) -> io::Result<Box<dyn Data + '_>>;
}

/// How a file compares with the archive's contents.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FileStatus {
    /// The archive does not have the file's data.
    New,
    /// The file was read, and equals this content.
    Equal(u64),
    /// The cache of an earlier pack says that the file equals this content, so it was not read.
    Known(u64),
}

impl FileStatus {
    pub fn content(self) -> Option<u64> {
        match self {
            Self::New => None,
            Self::Equal(content) | Self::Known(content) => Some(content),
        }
    }
}

/// Gives `each` the `size` bytes of `data`, and says whether they could all be read. The reason why
/// not is met again when the file is added.
pub(super) fn scan(
    data: io::Result<Box<dyn Data + '_>>,
    size: u64,
    meter: &Meter,
    mut each: impl FnMut(&[u8]),
) -> crate::Result<bool> {
    let Ok(mut data) = data else { return Ok(false) };
    let mut buffer = vec![0; size.min(BUFFER as u64) as usize];
    let mut data = Buffered::new(&mut *data, Some(size), &mut buffer, meter);
    data.read_at(0)?;
    loop {
        each(data.bytes());
        if !data.advance()? {
            return Ok(data.end() == size);
        }
    }
}
