//! Where a member's bytes are, and reading them.

use std::io::{self, Read};

use refrain_format::table::Content;

use crate::arena::{Span, SpanStream};
use crate::codec::Codec;
use crate::error::{Error, Result, ensure};

/// The most that is decoded at a time.
const BUFFER: u64 = 128 << 10;

#[derive(Clone)]
pub enum Data {
    /// They are the part with this index among those after the recipe.
    Part(usize),
    Plain(Span),
    Coded(Box<Coded>),
}

/// The data of a zip's member.
#[derive(Clone)]
pub struct Coded {
    pub bytes: Span,
    /// The error says why it cannot be decoded.
    pub codec: Result<Codec>,
    /// What the zip says that it decodes to.
    pub claimed: Content,
}

impl Default for Data {
    fn default() -> Self {
        Self::Plain(Span::default())
    }
}

impl Data {
    pub fn is_empty(&self) -> bool {
        matches!(self, Self::Plain(bytes) if bytes.is_empty())
    }

    /// Gives `each` the plain bytes, which are right only if this succeeds. It returns any bytes
    /// that follow the end of a compressed stream. A part is for the caller to read.
    pub fn read_out(&self, mut each: impl FnMut(&[u8]) -> Result<()>) -> Result<Span> {
        let Coded { bytes, codec, claimed } = match self {
            Self::Part(_) => return Err(Error::Mismatch),
            Self::Plain(bytes) => return bytes.read_out(each).map(|()| Span::default()),
            Self::Coded(coded) => &**coded,
        };
        let mut input = SpanStream::new(bytes);
        let (mut size, mut crc) = (0, crc32fast::Hasher::new());
        decode(codec.clone()?, &mut input, claimed.size, &mut |plain| {
            size += plain.len() as u64;
            ensure(size <= claimed.size, "it is longer than its zip says")?;
            crc.update(plain);
            each(plain)
        })?;
        let found = Content { size, crc: crc.finalize() };
        ensure(found == *claimed, "it does not match its checksum")?;
        input.0.rest()
    }
}

/// Gives `each` the text of the stream that `input` stands at, which has about `size` bytes.
pub fn decode(
    codec: Codec,
    input: &mut SpanStream,
    size: u64,
    each: &mut dyn FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let mut decoder = codec.decoder(input)?;
    let mut buffer = vec![0; size.clamp(1, BUFFER) as usize];
    loop {
        match decoder.read(&mut buffer) {
            Ok(0) => return Ok(()),
            Ok(count) => each(&buffer[..count])?,
            Err(error) if error.kind() == io::ErrorKind::Interrupted => {}
            Err(error) => return Err(error.into()),
        }
    }
}
