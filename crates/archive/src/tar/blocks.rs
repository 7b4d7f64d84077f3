//! The blocks of a tar: its headers, the data between them, and how it ends.

use std::io::{self, BufRead, BufReader, Read};

use refrain_core::sniff::has_tar_checksum;
use refrain_format::limits;
use tar::Header;

use super::decompress::Decompressed;
use super::header::{BLOCK, invalid};

/// What was odd about the end of a tar.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct TarEnd {
    /// It stops after a whole member, so later ones may have been cut off.
    pub lacks_marker: bool,
    /// Bytes after an end marker, or after the compressed stream, that belong to no member.
    pub junk_bytes: u64,
}

/// Gives headers one by one, and reads as the data that follows the latest.
pub struct TarBlocks<'a> {
    input: BufReader<Decompressed<'a>>,
    pub data_left: u64,
    padding: u64,
    has_had_header: bool,
    /// Whether an end marker lies behind.
    pub is_past_end: bool,
    ending: TarEnd,
}

impl Read for TarBlocks<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = self.data_left.min(buffer.len() as u64) as usize;
        self.input.read_exact(&mut buffer[..wanted])?;
        self.data_left -= wanted as u64;
        Ok(wanted)
    }
}

impl<'a> TarBlocks<'a> {
    pub fn new(reader: &'a mut dyn Read) -> io::Result<Self> {
        Ok(Self {
            input: BufReader::with_capacity(64 << 10, Decompressed::new(reader)?),
            data_left: 0,
            padding: 0,
            has_had_header: false,
            is_past_end: false,
            ending: TarEnd::default(),
        })
    }

    /// Skips to the next header. Reading on past the end marker takes in tars that were
    /// concatenated, and lets a decompressor reach its checksum.
    pub fn next_header(&mut self) -> io::Result<Option<Header>> {
        io::copy(self, &mut io::sink())?;
        io::copy(&mut (&mut self.input).take(std::mem::take(&mut self.padding)), &mut io::sink())?;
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

    /// After a failure, passes over all that is left, if the tar proper is whole: what lies past
    /// its end may be any remains. Says whether it did.
    pub fn abandon_tail(&mut self) -> io::Result<bool> {
        if !self.is_past_end || self.input.get_ref().has_failed {
            return Ok(false);
        }
        io::copy(&mut self.input, &mut io::sink()).map(|_| true)
    }

    /// To be asked once there are no more headers.
    pub fn ending(&self) -> TarEnd {
        let junk_bytes = self.ending.junk_bytes + self.input.get_ref().junk_bytes;
        TarEnd { junk_bytes, ..self.ending }
    }
}
