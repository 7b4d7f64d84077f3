//! The entropy stage: the ways in which one stream's bytes may be coded.

mod ppmd;
pub(crate) mod zstd;

use crate::{Error, Result};

/// How a stream is coded.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    /// The bytes as they are.
    Stored = 0,
    /// One zstd frame.
    Zstd = 1,
    /// PPMd: smaller on text, and much slower.
    Ppmd = 2,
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
}

impl Codec {
    pub(crate) fn from_byte(byte: u8) -> Result<Self> {
        match byte {
            0 => Ok(Self::Stored),
            1 => Ok(Self::Zstd),
            2 => Ok(Self::Ppmd),
            _ => Err(Error::Unsupported { what: "codec", value: byte.into() }),
        }
    }

    /// Decodes at least the first `wanted` of `length` bytes into the empty `out`.
    /// After an error, `out` holds what came before it.
    pub(crate) fn decode(
        self,
        coded: &[u8],
        length: usize,
        wanted: usize,
        out: &mut Vec<u8>,
    ) -> Result<()> {
        out.try_reserve_exact(length).map_err(|_| Error::OutOfMemory)?;
        match self {
            Self::Stored => out.extend_from_slice(&coded[..coded.len().min(wanted)]),
            Self::Zstd => zstd::decode(coded, length, wanted, out)?,
            Self::Ppmd => ppmd::decode(coded, length, wanted, out)?,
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
        };
        Ok((coded.len() < raw.len()).then_some((codec, coded)))
    }
}
