//! Sections 3 and 4: the header and the framing of blocks.

use crate::fields::*;

pub const TABLE: u8 = 1;
pub const PHRASES: u8 = 2;
pub const LITERALS: u8 = 3;
pub const SPARE_TABLE: u8 = 4;
pub const INDEX: u8 = 5;
pub const FOOTER: u8 = 6;
pub const PARITY_MAP: u8 = 7;
pub const PARITY_CHECKS: u8 = 8;
pub const VERSION_2: u8 = 9;
pub const KEYS: u8 = 10;
pub const LABEL: u8 = 131;
pub const SIMILARITY_INDEX: u8 = 132;
pub const STORE_KEYS: u8 = 133;
pub const DETAILS: u8 = 134;
pub const PIECE_RECORD: u8 = 135;

pub fn check_header(file: &[u8], known_features: u64) -> Result<()> {
    let mut header = Fields(file);
    must(header.take(8)? == b"\x89RFN\r\n\x1a\n", "no magic")?;
    let (version, features) = (header.fixed(2)?, header.fixed(2)?);
    must(header.fixed(4)? == crc(&file[..12]), "the header's CRC is wrong")?;
    if (version, features) == (1, known_features) { Ok(()) } else { Err(Rejection::NeedsNewer) }
}

pub fn check_kind(kind: u8) -> Result<()> {
    if matches!(kind, 0 | 11..=127) { Err(Rejection::NeedsNewer) } else { Ok(()) }
}

pub fn at(file: &[u8], offset: u64) -> Fields<'_> {
    Fields(file.get(offset as usize..).unwrap_or_default())
}

pub fn is_pending(file: &[u8], offset: u64) -> bool {
    at(file, offset).0.starts_with(b"\xc8...")
}

/// The `kind`, `length` and `crc` of the valid header at `offset`.
pub fn valid_header(file: &[u8], offset: u64) -> Result<(u8, u64, u64)> {
    let bytes = at(file, offset).take(17)?;
    let mut header = Fields(bytes);
    must(header.take(4)? == b"\xb7RFB", "no block magic")?;
    let (kind, length, payload_crc) = (header.u8()?, header.fixed(4)?, header.fixed(4)?);
    let covered = [&offset.to_le_bytes(), &bytes[..13]].concat();
    must(header.fixed(4)? == crc(&covered) && length <= PAYLOAD_BYTES, "an invalid block header")?;
    Ok((kind, length, payload_crc))
}

/// The payload of the intact block at `offset`, which must have this `kind` and `length`.
pub fn intact(file: &[u8], offset: u64, kind: u8, length: u64) -> Result<Fields<'_>> {
    let header = valid_header(file, offset)?;
    check_kind(header.0)?;
    let payload = at(file, offset + 17).take(length)?;
    must(header == (kind, length, crc(payload)), "a block's kind, length or CRC is wrong")?;
    Ok(Fields(payload))
}
