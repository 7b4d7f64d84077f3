//! rpm packages: a lead, two headers, and a payload that is a compressed cpio.

use byteorder::{BE, ByteOrder};

use crate::arena::{Reader, Span};
use crate::error::{Result, ensure};
use crate::members::Lister;

const LEAD_BYTES: u64 = 96;
const INDEX_ENTRY_BYTES: u64 = 16;

pub fn detect(head: &[u8]) -> bool {
    head.starts_with(b"\xed\xab\xee\xdb")
}

/// Only the lengths of the headers are read, since the payload has all that a member needs.
pub fn payload(file: &Span, lister: &mut Lister) -> Result<Span> {
    let mut input = Reader::new(file.clone());
    input.seek(LEAD_BYTES)?;
    for alignment in [8, 1] {
        let header = input.array::<16>()?;
        ensure(header.starts_with(b"\x8e\xad\xe8"), "a header of an rpm is missing")?;
        let [entries, bytes] = [8, 12].map(|at| u64::from(BE::read_u32(&header[at..])));
        input.span((entries * INDEX_ENTRY_BYTES + bytes).next_multiple_of(alignment))?;
    }
    lister.headers(&input.since(0))?;
    input.rest()
}
