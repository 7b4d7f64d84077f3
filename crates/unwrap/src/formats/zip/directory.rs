//! Finding a zip's members through its central directory.

use std::ops::Range;

use byteorder::{ByteOrder, LE};

use super::detect::is_zip_end;
use super::headers::{self, DEFLATED, ZIP_END, ZIP_MEMBER, field};
use crate::arena::{Reader, Span};
use crate::error::{Error, Result, at_most, ensure};
use crate::limits::MEMBERS;

const END_BYTES: u64 = 22;
const ZIP64_END: &[u8; 4] = b"PK\x06\x06";
/// The zip64 end record and its locator, which come just before the end record.
const ZIP64_BYTES: u64 = 56 + 20;
const SEARCH_STEP: u64 = 256 << 10;
/// How far from its end a file that does not start like a zip is searched for an end record.
const SEARCH_AFTER_PREFIX: u64 = 1 << 20;

pub struct Member {
    /// Its number in the directory.
    pub number: usize,
    /// Where its local header starts.
    pub start: u64,
    pub data: Range<u64>,
    /// What the directory claims.
    pub plain_bytes: u64,
    pub crc: u32,
    pub is_deflated: bool,
    pub is_encrypted: bool,
    /// The level that its flags hint at.
    pub level: u8,
}

pub struct Directory {
    /// In the order of the file.
    pub members: Vec<Member>,
    pub start: u64,
    /// The bytes before the zip that its offsets do not count.
    pub prefix: u64,
}

fn find_end(file: &Span) -> Result<u64> {
    let has_prefix = file.read(0..4)? != ZIP_MEMBER;
    let floor = if has_prefix { file.len().saturating_sub(SEARCH_AFTER_PREFIX) } else { 0 };
    let mut end = file.len();
    while end > floor {
        let start = end.saturating_sub(SEARCH_STEP);
        let bytes = file.read(start..end + END_BYTES)?;
        let mut found = memchr::memmem::rfind_iter(&bytes, ZIP_END);
        if let Some(at) = found.find(|&at| is_zip_end(&bytes[at..])) {
            return Ok(start + at as u64);
        }
        end = start;
    }
    Err(Error::CutOff)
}

pub fn read(file: &Span) -> Result<Directory> {
    let mut end = find_end(file)?;
    let record = file.read(end..end + END_BYTES)?;
    let [mut length, mut offset] = [12, 16].map(|at| u64::from(LE::read_u32(&record[at..])));
    let wide = file.read(end.saturating_sub(ZIP64_BYTES)..end)?;
    if end >= ZIP64_BYTES && wide.starts_with(ZIP64_END) {
        end -= ZIP64_BYTES;
        [length, offset] = [40, 48].map(|at| LE::read_u64(&wide[at..]));
    }
    let start = end.checked_sub(length).filter(|&start| start >= offset);
    let start = start.ok_or(Error::Malformed("a zip's directory lies outside it"))?;
    let prefix = start - offset;

    let mut records = Reader::new(file.slice(start..end));
    let mut members = Vec::new();
    while records.left() > 0 {
        at_most("members", members.len() as u64 + 1, MEMBERS)?;
        members.push(member(headers::read_central(&mut records)?, members.len(), prefix));
    }
    members.sort_by_key(|member| member.start);

    let mut body = Reader::new(file.slice(0..start));
    for member in &mut members {
        ensure(member.start >= body.position(), "members of a zip overlap")?;
        body.seek(member.start)?;
        headers::read_local(&mut body)?;
        member.data = body.position()..body.position().saturating_add(member.data.end);
        body.seek(member.data.end)?;
    }
    Ok(Directory { members, start, prefix })
}

/// Its `data` starts at 0, until the local header is read.
pub fn member(record: &[u8], number: usize, prefix: u64) -> Member {
    let wide = headers::extra_field(headers::central_name_and_extra(record).1, 1);
    let mut wide = wide.unwrap_or_default().as_chunks().0.iter().copied().map(u64::from_le_bytes);
    let [plain_bytes, stored_bytes, offset] = [24, 20, 42].map(|at| {
        let narrow = LE::read_u32(&record[at..]);
        (narrow == u32::MAX).then(|| wide.next()).flatten().unwrap_or(narrow.into())
    });
    let flags = field(record, 8);
    let is_encrypted = flags & 1 != 0;
    Member {
        number,
        start: offset.saturating_add(prefix),
        data: 0..stored_bytes,
        plain_bytes,
        crc: LE::read_u32(&record[16..]),
        is_deflated: field(record, 10) == DEFLATED.into() && !is_encrypted,
        is_encrypted,
        level: [6, 9, 2, 1][flags >> 1 & 3],
    }
}
