//! Telling at a glance what a file may be. Only taking it apart shows whether it is.

use std::sync::LazyLock;

use byteorder::{ByteOrder, LE};
use memchr::memmem::Finder;

use crate::recipe::Kind;

pub const ZIP_MEMBER: &[u8; 4] = b"PK\x03\x04";
pub const ZIP_END: &[u8; 4] = b"PK\x05\x06";
/// A zip's end record with the longest comment, and some bytes after it.
pub const SNIFFED_TAIL: usize = 68 << 10;

/// A shorter FASTA file has too few line ends to pay for a recipe.
const LEAST_FASTA: usize = 2 << 10;
const SNIFFED_FASTA: usize = 64 << 10;

/// `head` is the whole file, or at least its first 64 KiB.
pub fn sniff(head: &[u8]) -> Option<Kind> {
    Some(match head {
        // First, since a tar starts with a file's name, which can look like anything.
        _ if head.get(257..262) == Some(b"ustar") && has_tar_checksum(head) => Kind::Tar,
        [0x1f, 0x8b, 8, ..] => Kind::Gzip,
        [0x78, 0x01 | 0x9c | 0xda, ..] => Kind::Zlib,
        // These two bytes are `x^`, which text can start with.
        [0x78, 0x5e, rest @ ..] if str::from_utf8(&rest[..rest.len().min(32)]).is_err() => {
            Kind::Zlib
        }
        [b'P', b'K', 3, 4, ..] => Kind::Zip,
        [b'P', b'A', b'C', b'K', 0, 0, 0, 2 | 3, ..] => Kind::GitPack,
        [b'#', b' ', b'v', b'2' | b'3', rest @ ..] if rest.starts_with(b" git bundle\n") => {
            Kind::GitPack
        }
        [0xff, b't', b'O', b'c', 0, 0, 0, 2, ..] => Kind::GitIndex,
        [b'R', b'I', b'D', b'X', 0, 0, 0, 1, ..] => Kind::GitReverseIndex,
        [b'>' | b';', ..] if is_wrapped_fasta(head) => Kind::Fasta,
        _ => return None,
    })
}

/// Whether `bytes` start with a tar's header whose checksum is right.
pub fn has_tar_checksum(bytes: &[u8]) -> bool {
    let Some(header) = bytes.first_chunk() else { return false };
    let Some(stated) = octal(&header[148..156]) else { return false };
    let sum = tar_checksum(header);
    // Some old programs summed the bytes as signed.
    let high = || header[..148].iter().chain(&header[156..]).filter(|&&byte| byte >= 0x80).count();
    stated == sum || stated + 256 * high() as u64 == sum
}

/// The sum of a header's bytes, with spaces for those of the checksum.
pub fn tar_checksum(header: &[u8; 512]) -> u64 {
    let sum = |bytes: &[u8]| bytes.iter().copied().map(u64::from).sum::<u64>();
    sum(header) - sum(&header[148..156]) + 8 * u64::from(b' ')
}

/// The number in a field of a tar's header.
fn octal(field: &[u8]) -> Option<u64> {
    let digits = field.split(|&byte| byte == 0).next()?;
    u64::from_str_radix(str::from_utf8(digits).ok()?.trim(), 8).ok()
}

/// The length of the data after a tar's `header`.
pub fn tar_data_bytes(header: &[u8; 512]) -> u64 {
    let size = match header[124..136].split_first_chunk() {
        Some(([0x80, 0, 0, 0], binary)) => binary.try_into().ok().map(u64::from_be_bytes),
        _ => octal(&header[124..136]),
    };
    size.unwrap_or(0)
}

/// Whether a member that has a kind starts in the `head` of a tar.
pub fn has_wrapped_member(mut head: &[u8]) -> bool {
    while let Some((header, rest)) = head.split_first_chunk().filter(|_| has_tar_checksum(head)) {
        let size = tar_data_bytes(header).min(rest.len() as u64) as usize;
        if sniff(&rest[..size]).is_some_and(|kind| kind != Kind::Tar) {
            return true;
        }
        head = rest.get(size.next_multiple_of(512)..).unwrap_or_default();
    }
    false
}

/// Whether nearly all is residues but for the descriptions, and some sequence has several lines.
fn is_wrapped_fasta(head: &[u8]) -> bool {
    let is_residue = |byte: &&u8| byte.is_ascii_alphabetic() || b"*-.\r".contains(byte);
    let mut residues = 0;
    let mut others = 0;
    let mut is_wrapped = false;
    let mut follows_sequence = false;
    for line in head[..head.len().min(SNIFFED_FASTA)].split(|&byte| byte == b'\n') {
        let is_sequence = !matches!(line, [] | [b'\r'] | [b'>' | b';', ..]);
        if is_sequence {
            let count = line.iter().filter(is_residue).count();
            residues += count;
            others += line.len() - count;
        }
        is_wrapped |= is_sequence && follows_sequence;
        follows_sequence = is_sequence;
    }
    head.len() >= LEAST_FASTA && is_wrapped && others <= residues / 64
}

/// Whether a file with this `tail` may be a zip, with other bytes before it.
pub fn has_zip_end(tail: &[u8]) -> bool {
    static END: LazyLock<Finder> = LazyLock::new(|| Finder::new(ZIP_END));
    let tail = &tail[tail.len().saturating_sub(SNIFFED_TAIL)..];
    END.find_iter(tail).any(|at| is_zip_end(&tail[at..]))
}

/// Whether `bytes` start with the end record of a zip that has members and lies on one disk.
pub fn is_zip_end(bytes: &[u8]) -> bool {
    let Some(end) = bytes.first_chunk::<22>() else { return false };
    let members = LE::read_u16(&end[10..]);
    end.starts_with(ZIP_END)
        && members > 0
        && LE::read_u16(&end[8..]) == members
        && LE::read_u32(&end[12..]) >= 46 * u32::from(members)
}

/// Whether a deflated member of a zip starts in `head`, for a file whose end cannot be seen yet.
pub fn has_zip_member(head: &[u8]) -> bool {
    let is_member = |at: usize| match head[at + ZIP_MEMBER.len()..].first_chunk::<26>() {
        Some(fields @ [10..=63, _, _, _, 8, 0, ..]) => LE::read_u16(&fields[22..]) > 0,
        _ => false,
    };
    memchr::memmem::find_iter(head, ZIP_MEMBER).any(is_member)
}
