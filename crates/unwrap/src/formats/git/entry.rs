//! The header of a pack, the head of each object in it, and its code in a recipe.

use byteorder::{BE, ByteOrder};

use crate::arena::Reader;
use crate::error::{Error, Result, at_most, ensure};
use crate::limits::STREAMS;

pub const COMMIT: u8 = 1;
pub const TREE: u8 = 2;
pub const BLOB: u8 = 3;
pub const TAG: u8 = 4;
pub const OFFSET_DELTA: u8 = 6;
pub const REF_DELTA: u8 = 7;

/// The bits of an object's code.
pub const TYPE_MASK: u8 = 7;
pub const COLUMN_SHIFT: u32 = 3;
/// It is a delta whose instructions are in the recipe.
pub const IS_PARSED: u8 = 0x20;
/// Its base's size does not follow from an earlier object.
pub const HAS_BASE_SIZE: u8 = 0x40;
/// Its zlib header is not that of the object before.
pub const HAS_ZLIB_HEADER: u8 = 0x80;
pub const FIRST_ZLIB_HEADER: [u8; 2] = [0x78, 0x9c];

/// The part that holds an object's text.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Column {
    Blobs = 0,
    /// Ids are in binary here.
    Trees = 1,
    /// Ids are in hexadecimal here.
    Commits = 2,
}

impl Column {
    pub fn of_code(code: u8) -> Result<Self> {
        let column = [Self::Blobs, Self::Trees, Self::Commits];
        let column = column.get(usize::from(code >> COLUMN_SHIFT & 3)).copied();
        column.ok_or(Error::Malformed("an object's code is not known"))
    }
}

/// A head, a zlib header, the shortest stream and its checksum.
const SHORTEST_OBJECT: u64 = 9;

/// Whether `head` is the start of a pack or of a bundle.
pub fn starts_pack(head: &[u8]) -> bool {
    match head {
        [b'#', b' ', b'v', b'2' | b'3', rest @ ..] => rest.starts_with(b" git bundle\n"),
        _ => matches!(head, [b'P', b'A', b'C', b'K', 0, 0, 0, 2 | 3, ..]),
    }
}

/// Reads a bundle's header, if there is one, and the pack's. Gives the number of objects.
pub fn read_headers(input: &mut Reader) -> Result<usize> {
    if input.peek(1)?.starts_with(b"#") {
        while !input.peek(1)?.starts_with(b"\n") && input.until(b'\n', |_| Ok(()))? {}
        input.byte()?;
    }
    let header = input.array::<12>()?;
    ensure(header.starts_with(b"PACK"), "a bundle holds no pack")?;
    let count = u64::from(BE::read_u32(&header[8..]));
    if count > input.left() / SHORTEST_OBJECT {
        return Err(Error::CutOff);
    }
    at_most("objects", count, STREAMS)
}

const TOO_LARGE: Error = Error::Malformed("a number in a git pack is too large");

/// An object's type and the size of its plain text.
pub fn read_head(input: &mut Reader) -> Result<(u8, u64)> {
    let first = input.byte()?;
    let high = if first < 0x80 { 0 } else { input.varint()? };
    let high = high.checked_mul(16).ok_or(TOO_LARGE)?;
    Ok((first >> 4 & TYPE_MASK, high | u64::from(first & 15)))
}

pub fn put_head(out: &mut Vec<u8>, kind: u8, size: u64) {
    out.push(u8::from(size > 15) << 7 | kind << 4 | (size & 15) as u8);
    if size > 15 {
        refrain_format::wire::put_varint(out, size >> 4);
    }
}

/// How far before a delta its base starts.
pub fn read_distance(input: &mut Reader) -> Result<u64> {
    let mut byte = input.byte()?;
    let mut distance = u64::from(byte & 0x7f);
    while byte >= 0x80 {
        byte = input.byte()?;
        let high = distance.saturating_add(1).checked_mul(128).ok_or(TOO_LARGE)?;
        distance = high | u64::from(byte & 0x7f);
    }
    Ok(distance)
}

pub fn put_distance(out: &mut Vec<u8>, mut distance: u64) {
    let start = out.len();
    out.push(distance as u8 & 0x7f);
    while distance >= 128 {
        distance = distance / 128 - 1;
        out.push(distance as u8 | 0x80);
    }
    out[start..].reverse();
}
