//! The layout of a tar's blocks, and the numbers in a header.

use std::io;
use std::ops::Range;

/// The length of a header, and the unit to which data is padded.
pub const BLOCK: usize = 512;
pub type Block = [u8; BLOCK];

pub(super) const CHECKSUM: Range<usize> = 148..156;
pub(super) const TYPE: usize = 156;

pub fn invalid(what: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, what.into())
}

/// Whether `bytes` start with a tar's header whose checksum is right.
pub fn has_tar_checksum(bytes: &[u8]) -> bool {
    let Some(header) = bytes.first_chunk::<BLOCK>() else { return false };
    let Ok(stated @ 1..) = unsigned(&header[CHECKSUM]) else { return false };
    let sum = checksum(header);
    // Some old programs summed the bytes as signed.
    let others = || header[..CHECKSUM.start].iter().chain(&header[CHECKSUM.end..]);
    stated == sum || stated + 256 * others().filter(|&&byte| byte >= 0x80).count() as u64 == sum
}

/// The sum of a header's bytes, with spaces for those of the checksum.
pub(super) fn checksum(header: &Block) -> u64 {
    let sum = |bytes: &[u8]| u64::from(bytes.iter().copied().map(u32::from).sum::<u32>());
    sum(header) - sum(&header[CHECKSUM]) + 8 * u64::from(b' ')
}

/// The bytes of `field` before its first zero.
pub(super) fn text(field: &[u8]) -> &[u8] {
    &field[..memchr::memchr(0, field).unwrap_or(field.len())]
}

/// The zeros that follow data of this `size`.
pub(super) fn padding(size: u64) -> &'static [u8] {
    &[0; BLOCK][..(size.wrapping_neg() % BLOCK as u64) as usize]
}

/// A header's number: octal and possibly blank, or GNU's signed base 256.
pub fn numeric(field: &[u8]) -> io::Result<i64> {
    let number = match field {
        [first @ 0x80..=0xff, rest @ ..] => {
            let top = i128::from((first << 1) as i8 >> 1);
            rest.iter().fold(top, |number, &byte| number << 8 | i128::from(byte)).try_into().ok()
        }
        _ => match text(field).trim_ascii() {
            b"" => Some(0),
            digits => {
                str::from_utf8(digits).ok().and_then(|digits| i64::from_str_radix(digits, 8).ok())
            }
        },
    };
    number.ok_or_else(|| invalid("a header's number is malformed"))
}

pub fn unsigned(field: &[u8]) -> io::Result<u64> {
    numeric(field)?.try_into().map_err(|_| invalid("a header's number is negative"))
}
