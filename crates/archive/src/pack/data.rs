//! Reading the data of a large file or a stream.

use std::io;

use crate::Result;
use crate::observer::Meter;

/// The data of a file that is too large, or of too uncertain a size, to read whole.
pub trait Data {
    /// Reads from `offset`, and fills `buffer` unless the data ends first.
    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<usize>;

    /// Its node, if it is a file of the tree. Only those can be read out of order.
    fn node(&self) -> Option<u32> {
        None
    }
}

impl<R: io::Read> Data for R {
    fn read(&mut self, _: u64, mut buffer: &mut [u8]) -> io::Result<usize> {
        let wanted = buffer.len();
        while !buffer.is_empty() {
            match io::Read::read(self, buffer) {
                Ok(0) => break,
                Ok(count) => buffer = &mut buffer[count..],
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(wanted - buffer.len())
    }
}

/// Large data, read a buffer at a time.
pub struct Pieces<'d> {
    pub data: &'d mut dyn Data,
    /// Where reading stops, unless the data ends first.
    pub limit: u64,
    pub buffer: Vec<u8>,
    /// Where the piece in the buffer starts, and its length.
    pub offset: u64,
    length: usize,
    /// The furthest that reading has come, which is what the meter has been told.
    reached: u64,
    pub failure: Option<io::Error>,
}

impl<'d> Pieces<'d> {
    /// Nothing is read yet.
    pub fn new(data: &'d mut dyn Data, size: Option<u64>, buffer: Vec<u8>) -> Self {
        let limit = size.unwrap_or(u64::MAX);
        Self { data, limit, buffer, offset: 0, length: 0, reached: 0, failure: None }
    }

    pub fn read_at(&mut self, offset: u64, meter: &Meter) -> Result<()> {
        let wanted = (self.limit - offset).min(self.buffer.len() as u64) as usize;
        self.offset = offset;
        self.length = self.data.read(offset, &mut self.buffer[..wanted]).unwrap_or_else(|error| {
            self.failure = Some(error);
            0
        });
        let further = self.end().saturating_sub(self.reached);
        self.reached += further;
        meter.advance(further)
    }

    /// Reads the next piece, and says whether there can be one.
    pub fn advance(&mut self, meter: &Meter) -> Result<bool> {
        let has_more = self.length == self.buffer.len() && self.end() < self.limit;
        if has_more {
            self.read_at(self.end(), meter)?;
        }
        Ok(has_more)
    }

    pub fn bytes(&self) -> &[u8] {
        &self.buffer[..self.length]
    }

    pub fn end(&self) -> u64 {
        self.offset + self.length as u64
    }

    /// The CRC of all the data, which is then read from its start again.
    pub fn whole_crc(&mut self, meter: &Meter) -> Result<u32> {
        let mut crc = crc32fast::Hasher::new();
        crc.update(self.bytes());
        while self.advance(meter)? {
            crc.update(self.bytes());
        }
        self.read_at(0, meter).map(|()| crc.finalize())
    }
}
