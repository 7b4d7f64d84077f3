//! The entropy stage: the ways in which one stream's bytes may be coded.

mod bwt;
mod lzma;
pub mod parallel;
mod ppmd;
mod request;
pub(crate) mod zstd;

use crate::{Error, Result};
pub use bwt::{Rotations, sort_rotations};
pub(crate) use request::Request;

/// How a stream is coded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    /// The bytes as they are.
    Stored = 0,
    /// One zstd frame.
    Zstd = 1,
    /// PPMd: smaller on text, and much slower.
    Ppmd = 2,
    /// Block sorting: nearly as small on text, and quicker.
    Bwt = 3,
    /// LZMA: the smallest on most binary data, and slow to encode.
    Lzma = 4,
}

/// A codec, and how hard its encoder tries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Method {
    /// No entropy stage.
    Stored,
    /// zstd at this level.
    Zstd(i32),
    /// PPMd.
    Ppmd {
        /// The longest context, 2 to 64.
        order: u8,
        /// The most memory for the model, which starts afresh when that is used up.
        mebibytes: u8,
    },
    /// Block sorting.
    Bwt {
        /// How many threads may share the work. The result does not depend on it.
        threads: usize,
    },
    /// LZMA.
    Lzma,
}

impl Codec {
    pub(crate) fn from_byte(byte: u8) -> Result<Self> {
        match byte {
            0 => Ok(Self::Stored),
            1 => Ok(Self::Zstd),
            2 => Ok(Self::Ppmd),
            3 => Ok(Self::Bwt),
            4 => Ok(Self::Lzma),
            _ => Err(Error::Unsupported { what: "codec", value: byte.into() }),
        }
    }

    /// Decodes at least the bytes that are wanted into the empty `out`.
    /// After an error, `out` holds what came before it.
    pub(crate) fn decode(self, coded: &[u8], request: Request, out: &mut Vec<u8>) -> Result<()> {
        let Request { length, wanted, .. } = request;
        out.try_reserve_exact(length).map_err(|_| Error::OutOfMemory)?;
        match self {
            Self::Stored => out.extend_from_slice(&coded[..coded.len().min(wanted)]),
            Self::Zstd => zstd::decode(coded, length, wanted, out)?,
            Self::Ppmd => ppmd::decode(coded, length, wanted, out)?,
            Self::Bwt => bwt::decode(coded, request, out)?,
            Self::Lzma => lzma::decode(coded, request, out)?,
        }
        Ok(())
    }
}

impl Method {
    /// The coded form of `raw`, or nothing if storing it is as short.
    pub(crate) fn encode(self, raw: &[u8]) -> Result<Option<(Codec, Vec<u8>)>> {
        let (codec, coded) = match self {
            Self::Stored => return Ok(None),
            _ if raw.is_empty() => return Ok(None),
            Self::Zstd(level) => (Codec::Zstd, zstd::encode(raw, level)?),
            Self::Ppmd { order, mebibytes } => (Codec::Ppmd, ppmd::encode(raw, order, mebibytes)?),
            Self::Bwt { threads } => (Codec::Bwt, bwt::encode(raw, threads)?),
            Self::Lzma => (Codec::Lzma, lzma::encode(raw)?),
        };
        Ok((coded.len() < raw.len()).then_some((codec, coded)))
    }
}
