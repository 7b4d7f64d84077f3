//! The blocks of a tar: its headers, the data between them, and how it ends.

use std::io::{self, BufRead, Read};

use refrain_format::limits;
use tar::Header;

use super::header::{BLOCK, has_tar_checksum, invalid};

/// The bytes of a tar.
pub trait TarSource: BufRead {
    /// Skips `count` bytes, or all that are left, and gives how many it did.
    fn skip(&mut self, count: u64) -> io::Result<u64> {
        io::copy(&mut self.take(count), &mut io::sink())
    }
}

impl TarSource for &[u8] {}

impl<R: Read> TarSource for io::BufReader<R> {}

/// What was odd about the end of a tar.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TarEnd {
    /// It stops after a whole member, so later ones may have been cut off.
    pub lacks_marker: bool,
    /// Bytes after an end marker that belong to no member.
    pub junk_bytes: u64,
}

/// Gives headers one by one, and reads as the data that follows the latest.
pub struct TarBlocks<S> {
    input: S,
    pub data_left: u64,
    padding: u64,
    has_had_header: bool,
    /// Whether an end marker lies behind.
    pub is_past_end: bool,
    ending: TarEnd,
}

impl<S: TarSource> Read for TarBlocks<S> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = self.data_left.min(buffer.len() as u64) as usize;
        self.input.read_exact(&mut buffer[..wanted])?;
        self.data_left -= wanted as u64;
        Ok(wanted)
    }
}

impl<S: TarSource> TarBlocks<S> {
    pub fn new(input: S) -> Self {
        Self {
            input,
            data_left: 0,
            padding: 0,
            has_had_header: false,
            is_past_end: false,
            ending: TarEnd::default(),
        }
    }

    pub fn source(&self) -> &S {
        &self.input
    }

    /// Skips to the next header. Reading on past the end marker takes in tars that were
    /// concatenated, and lets a decompressor reach its checksum.
    pub fn next_header(&mut self) -> io::Result<Option<Header>> {
        if self.input.skip(self.data_left)? < std::mem::take(&mut self.data_left) {
            return Err(io::ErrorKind::UnexpectedEof.into());
        }
        self.input.skip(std::mem::take(&mut self.padding))?;
        let [mut zero_blocks, mut junk_bytes] = [0u64; 2];
        let mut block = Vec::with_capacity(BLOCK);
        let header = loop {
            block.clear();
            (&mut self.input).take(BLOCK as u64).read_to_end(&mut block)?;
            if block.iter().all(|&byte| byte == 0) {
                if block.len() < BLOCK {
                    break None;
                }
                zero_blocks += 1;
            } else if has_tar_checksum(&block) {
                break Some(Header::from_byte_slice(&block).clone());
            } else if !self.has_had_header {
                return Err(invalid("it does not start with a whole tar header"));
            } else if zero_blocks > 0 || self.is_past_end {
                junk_bytes += block.len() as u64;
            } else if block.len() == BLOCK {
                return Err(invalid("a header's checksum does not match"));
            } else {
                return Err(io::ErrorKind::UnexpectedEof.into());
            }
        };
        self.ending.junk_bytes += junk_bytes;
        match (&header, zero_blocks) {
            (None, 0) if !self.has_had_header => return Err(io::ErrorKind::UnexpectedEof.into()),
            (None, 0) => self.ending.lacks_marker = true,
            // An end marker is two blocks of zeros, so a single one has replaced a header.
            (Some(_), 1) if !self.is_past_end && junk_bytes == 0 => {
                return Err(invalid("a header is overwritten with zeros"));
            }
            _ => self.is_past_end |= zero_blocks > 0,
        }
        self.has_had_header = true;
        Ok(header)
    }

    /// Says that `size` bytes of data follow the header.
    pub fn begin_data(&mut self, size: u64) -> io::Result<()> {
        if size > limits::POSITION {
            return Err(invalid("a member claims an impossible size"));
        }
        self.data_left = size;
        self.padding = size.next_multiple_of(BLOCK as u64) - size;
        Ok(())
    }

    /// Reads a block that continues the header, and that its size does not count.
    pub fn read_extension(&mut self, block: &mut [u8; BLOCK]) -> io::Result<()> {
        self.input.read_exact(block)
    }

    /// A line of the data, of at most `most` bytes with its end.
    pub fn read_line(&mut self, most: u64) -> io::Result<Vec<u8>> {
        let mut line = Vec::new();
        let mut input = (&mut self.input).take(self.data_left.min(most));
        self.data_left -= input.read_until(b'\n', &mut line)? as u64;
        Ok(line)
    }

    /// Skips all that is left of the source.
    pub fn skip_rest(&mut self) -> io::Result<()> {
        self.input.skip(u64::MAX).map(drop)
    }

    /// How the tar ended, once there are no more headers.
    pub fn ending(&self) -> TarEnd {
        self.ending
    }
}
