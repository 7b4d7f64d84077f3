//! The 16 bytes that open an archive.

use byteorder::{ByteOrder, LE};

use crate::{Error, Result};

/// The first bytes of every archive.
pub const MAGIC: [u8; 8] = *b"\x89RFN\r\n\x1a\n";
/// The version in the header. Version 2 keeps it, and has a block of its own to announce it.
pub const VERSION: u16 = 1;
/// The flag of an archive whose blocks are sealed.
pub const ENCRYPTED: u16 = 2;
/// The header's length.
pub const LEN: usize = 16;

/// The header of an archive of `version` that needs the `features` flagged.
pub fn encode(version: u16, features: u16) -> [u8; LEN] {
    let mut header = [0; LEN];
    header[..8].copy_from_slice(&MAGIC);
    LE::write_u16(&mut header[8..], version);
    LE::write_u16(&mut header[10..], features);
    let crc = crc32fast::hash(&header[..12]);
    LE::write_u32(&mut header[12..], crc);
    header
}

/// Checks that `start` opens an archive that this crate can read, and says whether it is encrypted.
///
/// The checksum is tested before the version, so that damage is never taken for a newer format.
pub fn check(start: &[u8]) -> Result<bool> {
    if start.is_empty() || start.iter().zip(MAGIC).any(|(&found, wanted)| found != wanted) {
        return Err(Error::BadMagic);
    }
    let header = start.get(..LEN).ok_or(Error::Truncated)?;
    if crc32fast::hash(&header[..12]) != LE::read_u32(&header[12..]) {
        return Err(Error::Checksum("the archive's header"));
    }
    let unsupported = |what, value: u16| Err(Error::Unsupported { what, value: value.into() });
    match (LE::read_u16(&header[8..]), LE::read_u16(&header[10..])) {
        (VERSION, features @ (0 | ENCRYPTED)) => Ok(features == ENCRYPTED),
        (VERSION, features) => unsupported("feature flags", features),
        (version, _) => unsupported("format version", version),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_newer_version_is_told_from_damage() {
        assert_eq!(check(&encode(1, 0)), Ok(false));
        assert_eq!(check(&encode(1, ENCRYPTED)), Ok(true));
        assert_eq!(
            check(&encode(2, 0)),
            Err(Error::Unsupported { what: "format version", value: 2 })
        );
        let mut damaged = encode(1, 0);
        damaged[8] = 2;
        assert_eq!(check(&damaged), Err(Error::Checksum("the archive's header")));
        assert_eq!(check(&damaged[..5]), Err(Error::Truncated));
        assert_eq!(check(b"PK"), Err(Error::BadMagic));
    }
}
