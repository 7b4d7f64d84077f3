//! Taking the gzip, bzip2, xz or zstd off a tar.
//!
//! The libraries' own readers of several frames fail on anything after the last. bsdtar pads what
//! it writes to a pipe with zeros, and other programs leave junk. So frames are decoded one at a
//! time here, and what follows each is looked at.

use std::io::{self, BufRead, Read};

use refrain_core::codec::{Codec, Decoder};
use refrain_core::sniff::{OtherFormat, SNIFFED, identify};
use refrain_core::tar::{has_tar_checksum, invalid};

const LOOKAHEAD: usize = 128 << 10;

/// Reads as one compressed frame, or as all of a plain input.
type Frame<'a> = Box<dyn Decoder<Lookahead<'a>> + 'a>;

/// The plain tar that a reader holds.
pub struct Decompressed<'a> {
    /// Absent once the last has ended.
    frame: Option<Frame<'a>>,
    /// The bytes after the last frame, from the first that is not zero.
    pub junk_bytes: u64,
    /// Whether reading or decoding has failed, as against the tar inside being malformed.
    pub has_failed: bool,
}

impl<'a> Decompressed<'a> {
    pub fn new(reader: &'a mut dyn Read) -> io::Result<Self> {
        let mut input = Lookahead { reader, buffer: vec![0; LOOKAHEAD], unread: 0..0 };
        let start = input.peek()?;
        let codec = match identify(start).filter(|_| !has_tar_checksum(start)) {
            None | Some(OtherFormat::Tar) => Codec::Stored,
            Some(format) => Codec::of(format).ok_or_else(|| {
                invalid(format!(
                    "it is {}; give a tar that is plain or in gzip, bzip2, xz or zstd",
                    format.description()
                ))
            })?,
        };
        Ok(Self { frame: Some(begin(codec, input)?), junk_bytes: 0, has_failed: false })
    }

    fn read_frames(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(frame) = self.frame.as_mut().filter(|_| !buffer.is_empty()) {
            if let count @ 1.. = frame.read(buffer)? {
                return Ok(count);
            }
            let Some(mut input) = self.frame.take().map(Decoder::end) else { break };
            input.skip_zeros()?;
            match identify(input.peek()?).and_then(Codec::of) {
                Some(codec) => self.frame = Some(begin(codec, input)?),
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

fn begin<'a>(codec: Codec, input: Lookahead<'a>) -> io::Result<Frame<'a>> {
    if codec != Codec::Stored && !cfg!(feature = "compressed-tars") {
        return Err(io::Error::other(crate::Error::NotBuilt { feature: "compressed-tars" }));
    }
    codec.decoder(input)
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
