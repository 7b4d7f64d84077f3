//! Telling whether a file holds others.

use std::io::Read;

use crate::arena::Span;
use crate::codec::Codec;
use crate::container::{Container, HEAD_BYTES, TAIL_BYTES};
use crate::error::Result;
use crate::formats::{ar, cpio, git, gzip, rpm, tar, zip};
use crate::sniff::{self, OtherFormat, SNIFFED};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    Tar,
    Zip,
    /// It only ends as a zip does, which may be by chance.
    ZipEnd,
    Ar,
    Cpio,
    Rpm,
    Compressor,
    /// An archive or a compressor that cannot be opened, such as "a 7z file".
    Unopenable(&'static str),
    /// A pack, a bundle or a loose object, which is read with the others of its repository.
    Git,
    /// Any other zlib stream, which is no archive of files.
    Zlib,
}

impl Format {
    /// What a file of this format is, if an [`Opener`](super::Opener) cannot open it.
    pub fn unopenable(self) -> Option<&'static str> {
        match self {
            Self::Unopenable(what) => Some(what),
            Self::Git => Some("a git pack or object"),
            Self::Zlib => Some("a zlib stream"),
            _ => None,
        }
    }
}

/// The formats that are known by a magic number at an offset, and by nothing else.
const UNOPENABLE: &[(usize, &[u8], &str)] = &[
    (0, b"Rar!\x1a\x07", "a rar file"),
    (0, b"MSCF\0\0\0\0", "a cabinet file"),
    (0, b"xar!\0", "a xar file"),
    (0, b"MSWIM\0\0\0", "a WIM file"),
    (0, b"7kSt\xa01\x83\xd3", "a zpaq file"),
    (0, b"LRZI\0", "an lrzip file"),
    (0, b"\xff\x06\0\0sNaPpY", "a snappy file"),
    (0, &refrain_format::header::MAGIC, "a Refrain archive"),
    (0, b"07070X", "a cpio whose names are in an rpm's header"),
    (32769, b"CD001\x01", "an ISO 9660 image"),
];

/// The format of the file that starts with `head`, which is all of it or [`HEAD_BYTES`] or more,
/// and likewise ends with `tail`.
pub fn recognise(head: &[u8], tail: &[u8]) -> Option<Format> {
    by_head(head).or_else(|| zip::ends_like_zip(tail).then_some(Format::ZipEnd))
}

pub fn recognise_span(file: &Span) -> Result<Option<Format>> {
    let size = file.len();
    if size <= HEAD_BYTES + TAIL_BYTES {
        return file.read(0..size).map(|all| recognise(&all, &all));
    }
    Ok(recognise(&file.read(0..HEAD_BYTES)?, &file.read(size - TAIL_BYTES..size)?))
}

fn by_head(head: &[u8]) -> Option<Format> {
    let start = &head[..head.len().min(SNIFFED)];
    Some(match sniff::identify(start) {
        // First, since a tar starts with a file's name, which can look like anything.
        _ if tar::has_tar_checksum(start) => Format::Tar,
        Some(OtherFormat::Zip) => Format::Zip,
        // Its magic number is letters, and only the version after them is no text.
        Some(OtherFormat::Lzip) if start.get(4) > Some(&1) => return None,
        Some(format) if Codec::of(format).is_some() => Format::Compressor,
        Some(format) => Format::Unopenable(format.description()),
        None if zip::has_split_marker(start) => Format::Zip,
        None if ar::Ar.detect(start) => Format::Ar,
        None if cpio::Cpio.detect(start) => Format::Cpio,
        None if rpm::Rpm.detect(start) => Format::Rpm,
        None if git::Pack.detect(start) => Format::Git,
        None => return zlib(head).or(unopenable(head).map(Format::Unopenable)),
    })
}

fn unopenable(head: &[u8]) -> Option<&'static str> {
    match head {
        [b'h', b's', b'q', b's', ..] if head.get(28..30) == Some(&[4, 0]) => {
            Some("a squashfs image")
        }
        [_, _, b'-', b'l', b'h' | b'z', _, b'-', ..] if matches!(head.get(20), Some(0..=3)) => {
            Some("an lha file")
        }
        _ => {
            let has = |at: usize, magic: &[u8]| head.get(at..at + magic.len()) == Some(magic);
            UNOPENABLE.iter().find(|(at, magic, _)| has(*at, magic)).map(|found| found.2)
        }
    }
}

/// Its header is only two bytes, so its start must inflate too.
fn zlib(head: &[u8]) -> Option<Format> {
    const TRIED: u64 = 256;
    let stream = gzip::Zlib.detect(head).then(|| flate2::bufread::ZlibDecoder::new(head))?;
    let mut text = Vec::new();
    stream.take(TRIED).read_to_end(&mut text).ok()?;
    Some(if git::ObjectType::of_header(&text).is_some() { Format::Git } else { Format::Zlib })
}
