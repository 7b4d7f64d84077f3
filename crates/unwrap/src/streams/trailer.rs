//! The sums that gzip and zlib put after a stream, and what a zlib header says of it.

use refrain_deflate::Guess;

use crate::arena::{Reader, Span};
use crate::error::{Result, ensure};

#[derive(Clone)]
pub enum Trailer {
    Gzip { crc: crc32fast::Hasher, length: u32 },
    Zlib(simd_adler32::Adler32),
}

impl Trailer {
    pub fn gzip() -> Self {
        Self::Gzip { crc: crc32fast::Hasher::new(), length: 0 }
    }

    pub fn zlib() -> Self {
        Self::Zlib(simd_adler32::Adler32::new())
    }

    /// Its bytes, for a stream whose text is `plain`.
    pub fn of(mut self, plain: &Span) -> Result<Vec<u8>> {
        plain.scan(0..plain.len(), |bytes| self.update(bytes))?;
        Ok(self.bytes())
    }

    pub fn update(&mut self, plain: &[u8]) {
        match self {
            Self::Gzip { crc, length } => {
                crc.update(plain);
                *length = length.wrapping_add(plain.len() as u32);
            }
            Self::Zlib(adler) => adler.write(plain),
        }
    }

    pub fn bytes(self) -> Vec<u8> {
        match self {
            Self::Gzip { crc, length } => [crc.finalize(), length].map(u32::to_le_bytes).concat(),
            Self::Zlib(adler) => adler.finish().to_be_bytes().into(),
        }
    }

    /// Reads the trailer in `input`, which must be this one.
    pub fn check(self, input: &mut Reader) -> Result<()> {
        let expected = self.bytes();
        ensure(input.take(expected.len())? == expected, "a stream's checksum does not match")
    }
}

/// The model that a zlib header hints at.
pub fn zlib_hint([method, flags]: [u8; 2]) -> Result<Guess> {
    let has_dictionary = flags & 0x20 != 0;
    let is_checked = u16::from_be_bytes([method, flags]).is_multiple_of(31);
    ensure(method & 0x8f == 8 && is_checked && !has_dictionary, "a zlib header is wrong")?;
    Ok(Guess::of_level([1, 4, 6, 9][usize::from(flags >> 6)]))
}
