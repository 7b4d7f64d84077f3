//! Telling other formats by their first bytes.

/// The bytes that [`Foreign::of`] wants to see.
pub const SNIFFED: usize = 512;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Foreign {
    Gzip,
    Zstd,
    Xz,
    Bzip2,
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
            [0x1f, 0x8b, ..] => Self::Gzip,
            [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => Self::Zstd,
            [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => Self::Xz,
            [b'B', b'Z', b'h', b'1'..=b'9', ..] => Self::Bzip2,
            [b'P', b'K', 3, 4, ..] | [b'P', b'K', 5, 6, ..] => Self::Zip,
            [b'7', b'z', 0xbc, 0xaf, ..] => Self::SevenZip,
            _ => return None,
        })
    }

    pub fn description(self) -> &'static str {
        match self {
            Self::Gzip => "a gzip file",
            Self::Zstd => "a zstd file",
            Self::Xz => "an xz file",
            Self::Bzip2 => "a bzip2 file",
            Self::Zip => "a zip file",
            Self::SevenZip => "a 7z file",
            Self::Tar => "a tar file",
        }
    }
}
