//! Telling other formats by their first bytes.

use byteorder::{ByteOrder, LE};

use crate::formats::tar::has_tar_checksum;

/// The bytes that [`identify`] wants to see, which is the length of a tar's header.
pub const SNIFFED: usize = 512;

/// A format that a file may have in place of Refrain's. Each is named for its program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum OtherFormat {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
    Lzip,
    Lz4,
    Lzma,
    Lzop,
    Compress,
    Zip,
    SevenZip,
    Tar,
}

pub fn identify(start: &[u8]) -> Option<OtherFormat> {
    use OtherFormat::*;
    Some(match start {
        // First, since a tar starts with a file's name, which can look like anything.
        _ if start.get(257..262) == Some(b"ustar") && has_tar_checksum(start) => Tar,
        [0x1f, 0x8b, 8, ..] => Gzip,
        [0x28, 0xb5, 0x2f, 0xfd, ..] => Zstd,
        // A frame to be skipped, which zstd and lz4 share.
        [0x50..=0x5f, 0x2a, 0x4d, 0x18, rest @ ..] => {
            let next = rest.split_first_chunk::<4>().and_then(|(length, rest)| {
                let rest = rest.get(LE::read_u32(length) as usize..)?;
                identify(&rest[..rest.len().min(SNIFFED)])
            });
            if next == Some(Lz4) { Lz4 } else { Zstd }
        }
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Xz,
        [b'B', b'Z', b'h', b'1'..=b'9', ..] => Bzip2,
        [b'L', b'Z', b'I', b'P', ..] => Lzip,
        [0x04, 0x22, 0x4d, 0x18, ..] | [0x02, 0x21, 0x4c, 0x18, ..] => Lz4,
        // It has no magic: properties, a round size of dictionary, and a length or all ones.
        [0x5d, 0, _, _, _, _, _, _, _, _, 0, 0, 0, 0, ..] => Lzma,
        [0..=224, 0, _, _, _, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0, ..] => Lzma,
        [0x89, b'L', b'Z', b'O', 0, ..] => Lzop,
        [0x1f, 0x9d, ..] => Compress,
        [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Zip,
        [b'7', b'z', 0xbc, 0xaf, ..] => SevenZip,
        _ => return None,
    })
}

impl OtherFormat {
    /// Whether this is a tar, or a compression in which a tar can be packed from.
    pub fn may_be_tar(self) -> bool {
        matches!(self, Self::Tar | Self::Gzip | Self::Bzip2 | Self::Xz | Self::Zstd)
    }

    /// Such as `a gzip file`.
    pub fn description(self) -> &'static str {
        match self {
            Self::Gzip => "a gzip file",
            Self::Zstd => "a zstd file",
            Self::Xz => "an xz file",
            Self::Bzip2 => "a bzip2 file",
            Self::Lzip => "an lzip file",
            Self::Lz4 => "an lz4 file",
            Self::Lzma => "an lzma file",
            Self::Lzop => "an lzop file",
            Self::Compress => "a .Z file, from compress",
            Self::Zip => "a zip file",
            Self::SevenZip => "a 7z file",
            Self::Tar => "a tar file",
        }
    }
}
