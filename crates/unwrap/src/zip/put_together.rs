//! Following a zip's recipe.

use super::headers::{
    self, CENTRAL_BYTES, DESCRIPTOR_FORMS, DESCRIPTOR_MASK, Facts, HAS_GAP, IS_DEFLATED,
    LOCAL_BYTES,
};
use crate::bytes::{Output, Reader};
use crate::error::{Error, Result, ensure};
use crate::patch::{self, LastName};
use crate::recipe::Recipe;
use crate::streams::Deflater;

/// A member that has been written.
struct Written {
    start: u64,
    header_bytes: usize,
    facts: Facts,
}

pub fn put_together<'a>(
    recipe: &Recipe<'a>,
    deflater: &Deflater<'a>,
    out: &mut Output,
) -> Result<()> {
    let [mut codes, mut names, mut edits, streams] = recipe.sections()?;
    ensure(codes.left() == recipe.parts.len() as u64, "it has the wrong number of parts")?;
    let codes = codes.take(recipe.parts.len())?;
    let members = || codes.iter().copied().zip(recipe.parts);
    let is_known = |&code: &u8| code < 2 * HAS_GAP && code & DESCRIPTOR_MASK <= DESCRIPTOR_FORMS;
    ensure(codes.iter().all(is_known), "a member's code is not known")?;
    let to_deflate = members().filter(|(code, _)| code & IS_DEFLATED != 0);
    let to_deflate: Vec<_> = to_deflate.map(|(_, part)| &part.bytes).collect();
    let deflated = deflater.deflate_parts(&to_deflate, streams)?;

    let mut deflated = deflated.iter();
    let mut last_name = LastName::default();
    let mut header = headers::first_local();
    let mut written = Vec::with_capacity(codes.len());
    for (code, part) in members() {
        if code & HAS_GAP != 0 {
            out.span(&edits.counted_span()?)?;
        }
        let stored = match code & IS_DEFLATED {
            0 => &part.bytes,
            _ => deflated.next().ok_or(Error::CutOff)?,
        };
        let facts =
            Facts { crc: part.crc, stored_bytes: stored.len(), plain_bytes: part.bytes.len() };
        let expected = headers::expected_local(&header, last_name.read(&mut names)?, code, facts);
        header = patch::read(&mut edits, expected)?;
        ensure(header.len() >= LOCAL_BYTES, "a header is too short")?;
        written.push(Written { start: out.position(), header_bytes: header.len(), facts });
        out.write(&header)?;
        out.span(stored)?;
        out.write(&facts.descriptor(code & DESCRIPTOR_MASK))?;
    }
    names.finish()?;
    out.span(&edits.counted_span()?)?;
    let body = Reader::new(recipe.shelf, out.so_far()?);
    write_directory(&mut edits, &written, body, out)?;
    out.span(&edits.rest()?)
}

/// Gives `each` the path of each member, and whether its part is its plain text.
pub fn name_parts(recipe: &Recipe, each: &mut dyn FnMut(&[u8], bool) -> Result<()>) -> Result<()> {
    let [mut codes, mut names, mut edits, _] = recipe.sections()?;
    let mut last_name = LastName::default();
    let mut header = headers::first_local();
    while codes.left() > 0 {
        let code = codes.byte()?;
        if code & HAS_GAP != 0 {
            edits.counted_span()?;
        }
        // The fields that are looked at do not depend on the facts.
        let facts = Facts { crc: 0, stored_bytes: 0, plain_bytes: 0 };
        let name = last_name.read(&mut names)?;
        header = patch::read(&mut edits, headers::expected_local(&header, name, code, facts))?;
        ensure(header.len() >= LOCAL_BYTES, "a header is too short")?;
        each(name, code & IS_DEFLATED != 0 || headers::is_stored_plain(&header))?;
    }
    Ok(())
}

/// The local headers are read back from `body`, since a recipe could make them too large to keep.
fn write_directory(
    edits: &mut Reader,
    written: &[Written],
    mut body: Reader,
    out: &mut Output,
) -> Result<()> {
    let prefix = edits.varint()?;
    let mut header = headers::first_central();
    let mut next = 0u64;
    for _ in written {
        let index = next.wrapping_add_signed(edits.zigzag()?);
        let member = usize::try_from(index).ok().and_then(|index| written.get(index));
        let member = member.ok_or(Error::Malformed("the directory lists no member"))?;
        next = index + 1;
        body.seek(member.start)?;
        let local = body.take(member.header_bytes)?;
        let offset = member.start.wrapping_sub(prefix);
        header =
            patch::read(edits, headers::expected_central(&header, local, member.facts, offset))?;
        ensure(header.len() >= CENTRAL_BYTES, "a header is too short")?;
        out.write(&header)?;
    }
    Ok(())
}
