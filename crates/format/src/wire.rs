//! Varints and byte strings.

use crate::error::{Error, Result, at_most, ensure};

/// Appends `value`, seven bits a byte, low bits first.
#[inline]
pub fn put_varint(out: &mut Vec<u8>, mut value: u64) {
    while value >= 0x80 {
        out.push(value as u8 | 0x80);
        value >>= 7;
    }
    out.push(value as u8);
}

pub(crate) fn put_varints(out: &mut Vec<u8>, values: impl IntoIterator<Item = u64>) {
    for value in values {
        put_varint(out, value);
    }
}

/// Appends `bytes` after their length.
pub fn put_bytes(out: &mut Vec<u8>, bytes: &[u8]) {
    put_varint(out, bytes.len() as u64);
    out.extend_from_slice(bytes);
}

/// Maps 0, -1, 1, -2 … to 0, 1, 2, 3 ….
pub fn zigzag(value: i64) -> u64 {
    ((value << 1) ^ (value >> 63)) as u64
}

/// The inverse of [`zigzag`].
pub fn unzigzag(value: u64) -> i64 {
    (value >> 1) as i64 ^ -((value & 1) as i64)
}

/// Reads fields from the front of a slice.
#[derive(Clone, Debug)]
pub struct Cursor<'a>(pub &'a [u8]);

impl<'a> Cursor<'a> {
    /// The next `count` bytes.
    pub fn take(&mut self, count: usize) -> Result<&'a [u8]> {
        self.0.split_off(..count).ok_or(Error::Truncated)
    }

    pub(crate) fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let (array, rest) = self.0.split_first_chunk().ok_or(Error::Truncated)?;
        self.0 = rest;
        Ok(*array)
    }

    /// The next byte.
    #[inline]
    pub fn byte(&mut self) -> Result<u8> {
        self.0.split_off_first().copied().ok_or(Error::Truncated)
    }

    /// The next varint.
    #[inline]
    pub fn varint(&mut self) -> Result<u64> {
        let mut value = 0;
        for shift in (0..64).step_by(7) {
            let byte = self.byte()?;
            if shift == 63 && byte > 1 {
                break;
            }
            value |= u64::from(byte & 0x7f) << shift;
            if byte < 0x80 {
                ensure(byte != 0 || shift == 0, "a varint is longer than it need be")?;
                return Ok(value);
            }
        }
        Err(Error::Invalid("a varint does not fit in 64 bits"))
    }

    #[inline]
    pub(crate) fn bounded(&mut self, what: &'static str, limit: u64) -> Result<u64> {
        at_most(what, self.varint()?, limit)
    }

    pub(crate) fn varint_u32(&mut self, what: &'static str) -> Result<u32> {
        Ok(self.bounded(what, u32::MAX.into())? as u32)
    }

    pub(crate) fn bytes(&mut self, what: &'static str, limit: u64) -> Result<&'a [u8]> {
        let length = self.bounded(what, limit)?;
        self.take(length as usize)
    }

    /// The bytes before the next zero, which is consumed too.
    pub(crate) fn until_zero(&mut self) -> Result<&'a [u8]> {
        let text = std::ffi::CStr::from_bytes_until_nul(self.0).map_err(|_| Error::Truncated)?;
        self.0 = &self.0[text.count_bytes() + 1..];
        Ok(text.to_bytes())
    }

    pub(crate) fn finish(&self) -> Result<()> {
        ensure(self.0.is_empty(), "bytes are left over after the last field")
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn varints_round_trip_at_every_width() {
        for value in (0..64).flat_map(|bit| [1u64 << bit, (1 << bit) - 1]).chain([u64::MAX]) {
            let mut bytes = Vec::new();
            put_varint(&mut bytes, value);
            let mut cursor = Cursor(&bytes);
            assert_eq!(cursor.varint(), Ok(value));
            assert_eq!(cursor.finish(), Ok(()));
        }
    }

    #[test]
    fn a_varint_has_one_legal_encoding() {
        let read = |bytes: &[u8]| Cursor(bytes).varint();
        assert_eq!(read(&[0x80, 0]), Err(Error::Invalid("a varint is longer than it need be")));
        assert_eq!(read(&[0xff; 10]), Err(Error::Invalid("a varint does not fit in 64 bits")));
        assert_eq!(read(&[0x80]), Err(Error::Truncated));
    }

    #[test]
    fn zigzag_keeps_the_extremes() {
        assert_eq!([0, -1, 1, -2].map(zigzag), [0, 1, 2, 3]);
        assert_eq!([i64::MIN, i64::MAX].map(|v| unzigzag(zigzag(v))), [i64::MIN, i64::MAX]);
    }
}
