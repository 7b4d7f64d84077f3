//! Taking the gzip, bzip2, xz or zstd off a tar.
//!
//! The libraries' own readers of several frames fail on anything after the last. bsdtar pads what
//! it writes to a pipe with zeros, and other programs leave junk. So frames are decoded one at a
//! time here, and what follows each is looked at.

use std::io::{self, BufRead, Read};

use bzip2::bufread::BzDecoder;
use flate2::bufread::GzDecoder;
use liblzma::bufread::XzDecoder;

use super::{has_valid_checksum, invalid};
use crate::sniff::{Foreign, SNIFFED};

/// The largest window that a compressed stream may ask for, which `zstd --long=31` does.
const WINDOW_LOG: u32 = 31;
const BUFFER: usize = 128 << 10;

/// The plain tar that a reader holds.
pub struct Decompressed<'a> {
    /// Absent once the last has ended.
    frame: Option<Frame<'a>>,
    /// The bytes after the last frame, from the first that is not zero.
    pub junk_bytes: u64,
    /// Whether reading or decoding has failed, as against the tar inside being malformed.
    pub has_failed: bool,
}

enum Frame<'a> {
    Plain(Lookahead<'a>),
    Gzip(Box<GzDecoder<Lookahead<'a>>>),
    Bzip2(BzDecoder<Lookahead<'a>>),
    Xz(XzDecoder<Lookahead<'a>>),
    Zstd(zstd::Decoder<'static, Lookahead<'a>>),
}

impl<'a> Decompressed<'a> {
    pub fn new(reader: &'a mut dyn Read) -> io::Result<Self> {
        let mut input = Lookahead { reader, buffer: vec![0; BUFFER], unread: 0..0 };
        let start = input.peek()?;
        let frame = match Foreign::of(start).filter(|_| !has_valid_checksum(start)) {
            None | Some(Foreign::Tar) => Frame::Plain(input),
            Some(format) => Frame::begin(format, input)?,
        };
        Ok(Self { frame: Some(frame), junk_bytes: 0, has_failed: false })
    }

    fn read_frames(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(frame) = self.frame.as_mut().filter(|_| !buffer.is_empty()) {
            if let count @ 1.. = frame.read(buffer)? {
                return Ok(count);
            }
            let Some(mut input) = self.frame.take().map(Frame::end) else { break };
            input.skip_zeros()?;
            match Foreign::of(input.peek()?).filter(|format| format.is_read_around_tar()) {
                Some(format) => self.frame = Some(Frame::begin(format, input)?),
                None => self.junk_bytes = io::copy(&mut input, &mut io::sink())?,
            }
        }
        Ok(0)
    }
}

impl Read for Decompressed<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.read_frames(buffer).inspect_err(|_| self.has_failed = true)
    }
}

impl<'a> Frame<'a> {
    fn begin(format: Foreign, input: Lookahead<'a>) -> io::Result<Self> {
        Ok(match format {
            Foreign::Gzip => Self::Gzip(GzDecoder::new(input).into()),
            Foreign::Bzip2 => Self::Bzip2(BzDecoder::new(input)),
            Foreign::Xz => {
                let decoder = liblzma::stream::Stream::new_stream_decoder(1 << WINDOW_LOG, 0)?;
                Self::Xz(XzDecoder::new_stream(input, decoder))
            }
            Foreign::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(input)?.single_frame();
                decoder.window_log_max(WINDOW_LOG)?;
                Self::Zstd(decoder)
            }
            other => {
                return Err(invalid(format!(
                    "it is {}; give a tar that is plain or in gzip, bzip2, xz or zstd",
                    other.description()
                )));
            }
        })
    }

    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        match self {
            Self::Plain(input) => input.read(buffer),
            Self::Gzip(decoder) => decoder.read(buffer),
            Self::Bzip2(decoder) => decoder.read(buffer),
            Self::Xz(decoder) => decoder.read(buffer),
            Self::Zstd(decoder) => decoder.read(buffer),
        }
    }

    fn end(self) -> Lookahead<'a> {
        match self {
            Self::Plain(input) => input,
            Self::Gzip(decoder) => decoder.into_inner(),
            Self::Bzip2(decoder) => decoder.into_inner(),
            Self::Xz(decoder) => decoder.into_inner(),
            Self::Zstd(decoder) => decoder.finish(),
        }
    }
}

/// A buffered reader that can show the next [`SNIFFED`] bytes wherever it stands.
struct Lookahead<'a> {
    reader: &'a mut dyn Read,
    buffer: Vec<u8>,
    unread: std::ops::Range<usize>,
}

impl Lookahead<'_> {
    fn peek(&mut self) -> io::Result<&[u8]> {
        self.at_least(SNIFFED)
    }

    /// What is in the buffer, which is `count` bytes or more unless the input ends first.
    fn at_least(&mut self, count: usize) -> io::Result<&[u8]> {
        while self.unread.len() < count {
            self.buffer.copy_within(self.unread.clone(), 0);
            self.unread = 0..self.unread.len();
            match self.reader.read(&mut self.buffer[self.unread.end..]) {
                Ok(0) => break,
                Ok(read) => self.unread.end += read,
                Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
                Err(error) => return Err(error),
            }
        }
        Ok(&self.buffer[self.unread.clone()])
    }

    fn skip_zeros(&mut self) -> io::Result<()> {
        while let zeros @ 1.. = self.fill_buf()?.iter().take_while(|&&byte| byte == 0).count() {
            self.consume(zeros);
        }
        Ok(())
    }
}

impl Read for Lookahead<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let count = self.fill_buf()?.read(buffer)?;
        self.consume(count);
        Ok(count)
    }
}

impl BufRead for Lookahead<'_> {
    fn fill_buf(&mut self) -> io::Result<&[u8]> {
        self.at_least(1)
    }

    fn consume(&mut self, count: usize) {
        self.unread.start += count;
    }
}
