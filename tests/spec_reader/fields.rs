//! Section 1: verdicts and types. Sections 14 and 19: limits.

pub const STREAM_BYTES: u64 = 1 << 26;
pub const PAYLOAD_BYTES: u64 = STREAM_BYTES + 4096;
pub const SEGMENT_TEXT: u64 = 1 << 30;
pub const SEGMENT_COPIES: u64 = 1 << 19;
pub const POSITION: u64 = 1 << 60;
pub const PATH_BYTES: u64 = 65_535;
pub const NAME_BYTES: u64 = 255;
pub const XATTR_BYTES: u64 = 1 << 20;
pub const TABLE_WEIGHT: u64 = 48 << 20;
pub const PPMD_MEBIBYTES: u8 = 192;
pub const SNAPSHOTS: u64 = 1 << 20;
pub const PARTS: u64 = 1 << 20;
pub const DEPTH: u64 = 8;
pub const STREAMS: u64 = 1 << 24;
pub const OBJECT_IDS: u64 = 1 << 21;
pub const HASHED_OBJECTS: u64 = 1 << 20;
pub const HASHED_BYTES: u64 = 1 << 14;
pub const REFERENCES: u64 = 1 << 22;
pub const OBJECT_BYTES: u64 = 1 << 20;
pub const STORED_OBJECTS: u64 = 1 << 24;
pub const HELD_BYTES: u64 = 1 << 24;
pub const EDIT_STEPS: u64 = 1 << 21;
pub const HEADER_BYTES: u64 = 1 << 18;
pub const PIECE_BYTES: u64 = 2 << 20;
pub const CORRECTION_BYTES: u64 = 1 << 20;
pub const LAST_MODEL: u8 = 62;

#[derive(Debug, PartialEq)]
pub enum Rejection {
    /// Also stands for *not an archive* and *refused*.
    Damaged(&'static str),
    NeedsNewer,
}

pub type Result<T> = std::result::Result<T, Rejection>;

pub fn must(holds: bool, otherwise: &'static str) -> Result<()> {
    if holds { Ok(()) } else { Err(Rejection::Damaged(otherwise)) }
}

pub fn signed(n: u64) -> i64 {
    (n >> 1) as i64 ^ -((n & 1) as i64)
}

/// What is left to read of a payload or a column.
pub struct Fields<'a>(pub &'a [u8]);

impl<'a> Fields<'a> {
    pub fn take(&mut self, length: u64) -> Result<&'a [u8]> {
        self.0.split_off(..length as usize).ok_or(Rejection::Damaged("a field runs past the end"))
    }

    pub fn u8(&mut self) -> Result<u8> {
        Ok(self.take(1)?[0])
    }

    /// A `u16`, `u32` or `u64`, by its size in bytes.
    pub fn fixed(&mut self, size: u64) -> Result<u64> {
        Ok(self.take(size)?.iter().rev().fold(0, |n, &byte| n << 8 | u64::from(byte)))
    }

    pub fn varint(&mut self, limit: u64) -> Result<u64> {
        let mut n = 0;
        for i in 0..10 {
            let byte = self.u8()?;
            must((i == 0 || byte != 0) && (i < 9 || byte == 1), "an illegal varint")?;
            n |= u64::from(byte & 0x7f) << (7 * i);
            if byte < 0x80 {
                break;
            }
        }
        must(n <= limit, "a number is over its limit")?;
        Ok(n)
    }

    pub fn zigzag(&mut self) -> Result<i64> {
        self.varint(u64::MAX).map(signed)
    }

    pub fn bytes(&mut self, limit: u64) -> Result<Vec<u8>> {
        let length = self.varint(limit)?;
        Ok(self.take(length)?.to_vec())
    }

    /// The bytes up to a `00`, which is passed over.
    pub fn up_to_zero(&mut self) -> Result<&'a [u8]> {
        let bytes = self.take(self.0.iter().take_while(|&&byte| byte != 0).count() as u64)?;
        self.u8().map(|_| bytes)
    }

    pub fn rest(&mut self) -> &'a [u8] {
        std::mem::take(&mut self.0)
    }

    pub fn used_up(&self) -> Result<()> {
        must(self.0.is_empty(), "a byte is left over")
    }
}

pub fn length(bytes: &[u8]) -> u64 {
    bytes.len() as u64
}

pub fn crc(bytes: &[u8]) -> u64 {
    crc32fast::hash(bytes).into()
}
