//! rpm packages: a lead, two headers, and a payload that is a compressed cpio.

use byteorder::{BE, ByteOrder};

use super::framed::{EachMember, Framed};
use crate::arena::Span;
use crate::error::{Error, Result, ensure};
use crate::kind::RecipeKind;
use crate::members::Lister;
use crate::skeleton::Skeleton;

const LEAD_BYTES: u64 = 96;
const INDEX_ENTRY_BYTES: u64 = 16;

pub struct Rpm;

impl Framed for Rpm {
    const KIND: RecipeKind = RecipeKind(18);

    fn detect(head: &[u8]) -> bool {
        head.starts_with(b"\xed\xab\xee\xdb")
    }

    /// There is no telling if the headers are longer than `head`.
    fn heads(head: &[u8]) -> Option<Vec<&[u8]>> {
        let from = |offset: u64| head.get(offset.try_into().ok()?..);
        let start = payload_start(|offset| {
            from(offset).and_then(<[u8]>::first_chunk).copied().ok_or(Error::CutOff)
        });
        Some(vec![from(start.ok()?)?])
    }

    fn members(file: &Skeleton, each: EachMember) -> Result<()> {
        each(payload_in(file)?..file.size(), b"")
    }

    fn list(file: &Skeleton, lister: &mut Lister) -> Result<()> {
        let start = payload_in(file)?;
        lister.headers(&file.slice(0..start)?)?;
        lister.add_stream(file.data(start..file.size())?)
    }
}

/// Only the lengths of the headers are read, since the payload has all that a member needs.
fn payload_start(read: impl Fn(u64) -> Result<[u8; 16]>) -> Result<u64> {
    [8, 1].into_iter().try_fold(LEAD_BYTES, |start, alignment| {
        let header = read(start)?;
        ensure(header.starts_with(b"\x8e\xad\xe8"), "a header of an rpm is missing")?;
        let [entries, bytes] = [8, 12].map(|at| u64::from(BE::read_u32(&header[at..])));
        Ok(start + 16 + (entries * INDEX_ENTRY_BYTES + bytes).next_multiple_of(alignment))
    })
}

fn payload_in(file: &Skeleton) -> Result<u64> {
    let start = payload_start(|offset| {
        file.stretch(offset)?.read(0..16)?.try_into().or(Err(Error::CutOff))
    })?;
    if start <= file.size() { Ok(start) } else { Err(Error::CutOff) }
}

pub fn payload(file: &Span, lister: &mut Lister) -> Result<Span> {
    let start = payload_in(&Skeleton::of_bytes(file))?;
    lister.headers(&file.slice(0..start)).map(|()| file.slice(start..u64::MAX))
}
