//! Telling other formats by their first bytes.

/// The bytes that [`Foreign::of`] wants to see.
pub const SNIFFED: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Foreign {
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

impl Foreign {
    pub fn of(start: &[u8]) -> Option<Self> {
        Some(match start {
            // First, since a tar starts with a file's name, which can look like anything.
            _ if start.get(257..262) == Some(b"ustar") && crate::tar::has_valid_checksum(start) => {
                Self::Tar
            }
            [0x1f, 0x8b, 8, ..] => Self::Gzip,
            [0x28, 0xb5, 0x2f, 0xfd, ..] => Self::Zstd,
            // A frame to be skipped, which zstd and lz4 share.
            [0x50..=0x5f, 0x2a, 0x4d, 0x18, rest @ ..] => {
                let next = rest.split_first_chunk().and_then(|(length, rest)| {
                    let rest = rest.get(u32::from_le_bytes(*length) as usize..)?;
                    Self::of(&rest[..rest.len().min(SNIFFED)])
                });
                if next == Some(Self::Lz4) { Self::Lz4 } else { Self::Zstd }
            }
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Self::Xz,
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Self::Bzip2,
            [b'L', b'Z', b'I', b'P', ..] => Self::Lzip,
            [0x04, 0x22, 0x4d, 0x18, ..] | [0x02, 0x21, 0x4c, 0x18, ..] => Self::Lz4,
            // It has no magic: properties, a round size of dictionary, and a length or all ones.
            [0x5d, 0, _, _, _, _, _, _, _, _, 0, 0, 0, 0, ..] => Self::Lzma,
            [0..=224, 0, _, _, _, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0, ..] => {
                Self::Lzma
            }
            [0x89, b'L', b'Z', b'O', 0, ..] => Self::Lzop,
            [0x1f, 0x9d, ..] => Self::Compress,
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Self::Zip,
            [b'7', b'z', 0xbc, 0xaf, ..] => Self::SevenZip,
            _ => return None,
        })
    }

    /// Whether a tar in this compression can be read.
    pub fn is_read_around_tar(self) -> bool {
        matches!(self, Self::Gzip | Self::Bzip2 | Self::Xz | Self::Zstd)
    }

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
