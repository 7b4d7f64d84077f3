//! The frame around everything after the header.

use byteorder::{ByteOrder, LE};

use crate::error::{Error, Result, at_most};
use crate::limits;

/// The first bytes of a block.
pub const MAGIC: [u8; 4] = *b"\xb7RFB";
/// Stands for [`MAGIC`] in the first block of an append until all of the append is on disk.
/// It differs in every byte, so a little damage cannot turn one into the other.
pub const PENDING: [u8; 4] = *b"\xc8...";
/// The length of a block's header.
pub const HEADER_LEN: usize = 17;

/// The bit of a header's kind that marks a sealed block.
const SEALED: u8 = 0x40;

/// What a block holds.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct BlockKind(pub u8);

impl BlockKind {
    /// A part of the file table, next to the text that it describes.
    pub const TABLE: Self = Self(1);
    /// The phrases of one segment.
    pub const PHRASES: Self = Self(2);
    /// The literals of the segment whose phrases come just before.
    pub const LITERALS: Self = Self(3);
    /// A second copy of a table, at the end of its snapshot.
    pub const SPARE_TABLE: Self = Self(4);
    /// The list of a snapshot's blocks.
    pub const INDEX: Self = Self(5);
    /// The end of a snapshot, which locates its index.
    pub const FOOTER: Self = Self(6);
    /// The shape of the parity trailer.
    pub const PARITY_MAP: Self = Self(7);
    /// The checksums of the parity shards.
    pub const PARITY_CHECKS: Self = Self(8);
    /// Tells a reader of version 1 that the tables after it are of version 2. It has no payload.
    pub const VERSION_2: Self = Self(9);
    /// The key of an encrypted archive, itself encrypted for those who may read it.
    pub const KEYS: Self = Self(10);
    /// Filler. A reader skips this kind and all higher ones.
    pub const PADDING: Self = Self(128);
    /// Where the names at the top of the archive were packed from. Only an append reads it.
    pub const ORIGINS: Self = Self(129);
    /// How much a snapshot unwrapped. Only statistics read it.
    pub const TALLY: Self = Self(130);
    /// The name that a snapshot was given.
    pub const LABEL: Self = Self(131);
    /// A sample of the positions in a snapshot's literals, for finding similar data. Only an append
    /// reads it.
    pub const SIMILARITY_INDEX: Self = Self(132);
    /// What the stores of git objects are known by. Only an append reads it.
    pub const STORE_KEYS: Self = Self(133);
    /// When a snapshot was made, and how many of its inputs were skipped or changed.
    pub const DETAILS: Self = Self(134);
    /// What follows the snapshots in a piece, and says where they belong.
    pub const PIECE_RECORD: Self = Self(135);

    /// What a block of this kind holds, in a word or two.
    pub fn contents(self) -> &'static str {
        match self {
            Self::TABLE | Self::SPARE_TABLE => "the file table",
            Self::PHRASES => "phrases",
            Self::LITERALS => "literals",
            Self::INDEX | Self::FOOTER => "the index",
            Self::PARITY_MAP | Self::PARITY_CHECKS => "parity",
            Self::ORIGINS => "origins",
            Self::VERSION_2 => "the version",
            Self::KEYS => "keys",
            Self::TALLY => "statistics",
            Self::LABEL => "a label",
            Self::SIMILARITY_INDEX => "the similarity index",
            Self::STORE_KEYS => "the keys of git's stores",
            Self::DETAILS => "a snapshot's details",
            Self::PIECE_RECORD => "a piece's record",
            _ => "padding",
        }
    }

    /// Whether an encrypted archive seals blocks of this kind.
    pub fn is_secret(self) -> bool {
        !matches!(self, Self::KEYS | Self::FOOTER | Self::PARITY_MAP | Self::PARITY_CHECKS)
    }

    /// What a block's header says for this kind in an encrypted archive.
    pub fn sealed(self) -> Self {
        if self.is_secret() { Self(self.0 | SEALED) } else { self }
    }

    /// The inverse of [`sealed`](Self::sealed). Returns `None` for a kind that should have been
    /// sealed and is not.
    pub fn unsealed(self) -> Option<Self> {
        Some(Self(self.0 & !SEALED)).filter(|kind| kind.sealed() == self)
    }

    /// Whether this stored kind occurs only in encrypted archives.
    pub fn shows_encryption(self) -> bool {
        self.unsealed().is_some_and(|kind| self == Self::KEYS || matches!(kind.0, 1..=5 | 9))
    }

    /// Refuses a kind that must be understood and is not.
    pub fn check_supported(self) -> Result<()> {
        match self.0 {
            1..=10 | 128.. => Ok(()),
            other => Err(Error::Unsupported { what: "block kind", value: other.into() }),
        }
    }
}

/// The fields of a block's header.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header {
    /// What the payload holds.
    pub kind: BlockKind,
    /// The payload's length.
    pub length: u32,
    /// The payload's CRC-32.
    pub crc: u32,
}

impl Header {
    /// The header that goes before `payload`.
    pub fn new(kind: BlockKind, payload: &[u8]) -> Result<Self> {
        let length = at_most("a block's length", payload.len() as u64, limits::PAYLOAD_BYTES)?;
        Ok(Self { kind, length: length as u32, crc: crc32fast::hash(payload) })
    }

    /// The header's bytes, for a block that starts at `offset`.
    pub fn encode(&self, offset: u64) -> [u8; HEADER_LEN] {
        let mut bytes = [0; HEADER_LEN];
        bytes[..4].copy_from_slice(&MAGIC);
        bytes[4] = self.kind.0;
        LE::write_u32(&mut bytes[5..], self.length);
        LE::write_u32(&mut bytes[9..], self.crc);
        let crc = header_crc(&bytes, offset);
        LE::write_u32(&mut bytes[13..], crc);
        bytes
    }

    /// Reads the header at the front of `bytes`, which were found at `offset`.
    pub fn decode(bytes: &[u8], offset: u64) -> Result<Self> {
        let bytes: &[u8; HEADER_LEN] = bytes.first_chunk().ok_or(Error::Truncated)?;
        if bytes[..4] != MAGIC {
            return Err(Error::BadMagic);
        }
        if header_crc(bytes, offset) != LE::read_u32(&bytes[13..]) {
            return Err(Error::Checksum("a block's header"));
        }
        let length = LE::read_u32(&bytes[5..]);
        at_most("a block's length", length.into(), limits::PAYLOAD_BYTES)?;
        Ok(Self { kind: BlockKind(bytes[4]), length, crc: LE::read_u32(&bytes[9..]) })
    }

    /// The header and the payload at the front of `bytes`, if an intact block is there.
    pub fn split_intact(bytes: &[u8], offset: u64) -> Option<(Self, &[u8])> {
        let header = Self::decode(bytes, offset).ok()?;
        let payload = bytes[HEADER_LEN..].get(..header.length as usize)?;
        header.check(payload).is_ok().then_some((header, payload))
    }

    /// Whether `found`, a damaged header at `offset`, still holds one of this header's two CRCs.
    pub fn is_vouched_for_by(&self, found: &[u8], offset: u64) -> bool {
        let own = self.encode(offset);
        [9..13, 13..17].into_iter().any(|crc| found.get(crc.clone()) == own.get(crc))
    }

    /// Checks `payload` against the header's CRC-32.
    pub fn check(&self, payload: &[u8]) -> Result<()> {
        if crc32fast::hash(payload) == self.crc { Ok(()) } else { Err(Error::Checksum("a block")) }
    }
}

/// The CRC covers the block's offset too. So when an archive holds another one, stored as it is, a
/// scan for blocks does not take the inner archive's for the outer one's.
fn header_crc(header: &[u8; HEADER_LEN], offset: u64) -> u32 {
    let mut offset_field = [0; 8];
    LE::write_u64(&mut offset_field, offset);
    let mut crc = crc32fast::Hasher::new();
    crc.update(&offset_field);
    crc.update(&header[..13]);
    crc.finalize()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_header_is_valid_only_at_its_own_offset() {
        let header = Header::new(BlockKind::TABLE, b"payload").unwrap();
        assert_eq!(Header::decode(&header.encode(16), 16), Ok(header));
        assert_eq!(
            Header::decode(&header.encode(16), 17),
            Err(Error::Checksum("a block's header"))
        );
    }

    #[test]
    fn a_huge_length_is_refused() {
        let header = Header { kind: BlockKind::LITERALS, length: u32::MAX, crc: 0 };
        let limit = limits::PAYLOAD_BYTES;
        let refusal = Error::OverLimit { what: "a block's length", value: u32::MAX.into(), limit };
        assert_eq!(Header::decode(&header.encode(0), 0), Err(refusal));
    }
}
