//! Finding a zip that has other bytes before it.

use std::sync::LazyLock;

use byteorder::{ByteOrder, LE};
use memchr::memmem::Finder;

use super::headers::{ZIP_END, ZIP_MEMBER};
use crate::container::TAIL_BYTES;

/// Whether a file with this `tail` may be a zip, with other bytes before it.
pub fn has_zip_end(tail: &[u8]) -> bool {
    ends(tail).any(is_zip_end)
}

/// The same, but it may also be the last file of a split zip.
pub fn ends_like_zip(tail: &[u8]) -> bool {
    ends(tail).any(|end| is_zip_end(end) || is_last_record(end))
}

/// Each end of `tail` that starts with the signature of an end record.
pub fn ends(tail: &[u8]) -> impl Iterator<Item = &[u8]> {
    static END: LazyLock<Finder> = LazyLock::new(|| Finder::new(ZIP_END));
    let tail = &tail[tail.len().saturating_sub(TAIL_BYTES as usize)..];
    END.find_iter(tail).map(|at| &tail[at..])
}

/// Whether `end` is just an end record and its comment, which hardly happens by chance.
pub fn is_last_record(end: &[u8]) -> bool {
    end.len() >= 22 && end.len() == 22 + usize::from(LE::read_u16(&end[20..]))
}

/// Whether `head` starts a zip that is split over several files, or that might have been.
pub fn has_split_marker(head: &[u8]) -> bool {
    head.starts_with(b"PK\x07\x08PK\x03\x04") || head.starts_with(b"PK00PK\x03\x04")
}

/// Whether `bytes` start with the end record of a zip that has members and lies on one disk.
pub fn is_zip_end(bytes: &[u8]) -> bool {
    let Some(end) = bytes.first_chunk::<22>() else { return false };
    let members = LE::read_u16(&end[10..]);
    end.starts_with(ZIP_END)
        && members > 0
        && LE::read_u16(&end[8..]) == members
        // The largest count only says that the zip64 record has the true one.
        && (members == u16::MAX || LE::read_u32(&end[12..]) >= 46 * u32::from(members))
}

/// Whether a deflated member of a zip starts in `head`, for a file whose end cannot be seen yet.
pub fn has_zip_member(head: &[u8]) -> bool {
    let is_member = |at: usize| match head[at + ZIP_MEMBER.len()..].first_chunk::<26>() {
        Some(fields @ [10..=63, _, _, _, 8, 0, ..]) => LE::read_u16(&fields[22..]) > 0,
        _ => false,
    };
    memchr::memmem::find_iter(head, ZIP_MEMBER).any(is_member)
}
