//! The formats by which files that stay wrapped are counted.

use crate::sniff::{self, OtherFormat, SNIFFED};

/// A format that hides a file's repeats.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum Wrapper {
    /// An earlier release counted the file, and did not say.
    Unknown,
    /// gzip.
    Gzip,
    /// A zlib stream, such as a loose git object.
    Zlib,
    /// zip.
    Zip,
    /// A git pack, or one of its indexes.
    Git,
    /// FASTA, by its line ends.
    Fasta,
    /// bzip2.
    Bzip2,
    /// xz.
    Xz,
    /// zstd.
    Zstd,
    /// 7z, lz4, lzip, lzma, lzop or compress.
    Other,
}

impl Wrapper {
    /// That of a file that starts with `head`, if it is a compressor for which there is no recipe.
    pub(crate) fn without_recipe(head: &[u8]) -> Option<Self> {
        use OtherFormat::*;
        match sniff::identify(&head[..head.len().min(SNIFFED)])? {
            Zstd => Some(Self::Zstd),
            // Its magic number is letters, and only the version after them is no text.
            Lzip if head.get(4) > Some(&1) => None,
            Lzip | Lz4 | Lzma | Lzop | Compress | SevenZip => Some(Self::Other),
            Gzip | Xz | Bzip2 | Zip | Tar => None,
        }
    }
}
