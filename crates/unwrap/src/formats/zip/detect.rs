//! Finding a zip that has other bytes before it.

use std::sync::LazyLock;

use byteorder::{ByteOrder, LE};
use memchr::memmem::Finder;

use super::headers::{ZIP_END, ZIP_MEMBER};
use crate::container::TAIL_BYTES;

/// Whether a file with this `tail` may be a zip, with other bytes before it.
pub fn has_zip_end(tail: &[u8]) -> bool {
    static END: LazyLock<Finder> = LazyLock::new(|| Finder::new(ZIP_END));
    let tail = &tail[tail.len().saturating_sub(TAIL_BYTES as usize)..];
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
