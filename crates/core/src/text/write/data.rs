//! The data of files, as inputs give it.

use std::io;

use refrain_unwrap::Span;

use crate::Result;
use crate::work::Meter;

/// The data of a file that is too large, or of too uncertain a size, to read whole.
pub trait Data {
    /// Reads from `offset`, and fills `buffer` unless the data ends first.
    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<usize>;

    /// Its key for [`Reread`], if it has one. Data without one is read once, in order.
    fn key(&self) -> Option<u32> {
        None
    }
}

/// Reads again the data that an input has given, which spares keeping a copy of it.
pub trait Reread: Send {
    /// Fills `buffer` from `offset` in the data with `key`, or gives `false`. The bytes need not be
    /// what they were: that is checked.
    fn read(&mut self, key: u32, offset: u64, buffer: &mut [u8]) -> bool;

    /// What a short read costs, in reads from a file. The parser makes fewer of the dear ones.
    fn cost(&self) -> i64 {
        1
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

/// Data that lies in an arena. A failure to read it has the arena's error inside.
pub struct SpanData<'d> {
    pub span: &'d Span,
    pub key: Option<u32>,
}

impl Data for SpanData<'_> {
    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.span.len().saturating_sub(offset).min(buffer.len() as u64) as usize;
        self.span.read_at(offset, &mut buffer[..count]).map_err(io::Error::other)?;
        Ok(count)
    }

    fn key(&self) -> Option<u32> {
        self.key
    }
}

/// Reads all of some data that has at most `size` bytes, and counts them.
pub fn read_whole(data: &mut dyn Data, size: u64, meter: &Meter) -> Result<io::Result<Vec<u8>>> {
    let mut bytes = vec![0; size as usize];
    let read = data.read(0, &mut bytes).map(|count| bytes.truncate(count));
    if read.is_ok() {
        meter.advance(bytes.len() as u64)?;
    }
    Ok(read.map(|()| bytes))
}

/// Large data, read a buffer at a time. A failure to read it looks like its end, and is kept.
pub struct Buffered<'d> {
    data: &'d mut dyn Data,
    meter: &'d Meter<'d>,
    /// Where reading stops, unless the data ends first.
    pub limit: u64,
    buffer: &'d mut [u8],
    /// Where the bytes in the buffer start, and how many there are.
    pub offset: u64,
    length: usize,
    /// The furthest that reading has come, which is what the meter has been told.
    reached: u64,
    pub failure: Option<io::Error>,
}

impl<'d> Buffered<'d> {
    /// Nothing is read yet.
    pub fn new(
        data: &'d mut dyn Data,
        size: Option<u64>,
        buffer: &'d mut [u8],
        meter: &'d Meter,
    ) -> Self {
        let limit = size.unwrap_or(u64::MAX);
        Self { data, meter, limit, buffer, offset: 0, length: 0, reached: 0, failure: None }
    }

    pub fn key(&self) -> Option<u32> {
        self.data.key()
    }

    pub fn read_at(&mut self, offset: u64) -> Result<()> {
        let wanted = (self.limit - offset).min(self.buffer.len() as u64) as usize;
        self.offset = offset;
        self.length = self.data.read(offset, &mut self.buffer[..wanted]).unwrap_or_else(|error| {
            self.failure = Some(error);
            0
        });
        let further = self.end().saturating_sub(self.reached);
        self.reached += further;
        self.meter.advance(further)
    }

    /// Reads the next buffer. It gives `false`, and reads nothing, if there can be no more.
    pub fn advance(&mut self) -> Result<bool> {
        let has_more = self.length == self.buffer.len() && self.end() < self.limit;
        if has_more {
            self.read_at(self.end())?;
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
    pub fn whole_crc(&mut self) -> Result<u32> {
        let mut crc = crc32fast::Hasher::new();
        crc.update(self.bytes());
        while self.advance()? {
            crc.update(self.bytes());
        }
        self.read_at(0)?;
        Ok(crc.finalize())
    }
}
