//! Joining a zip, and listing its members, by its recipe.

use super::headers::{
    self, CENTRAL_BYTES, DESCRIPTOR_FORMS, DESCRIPTOR_MASK, HAS_GAP, IS_DEFLATED, LOCAL_BYTES, Sums,
};
use crate::arena::{Reader, Span, Writer};
use crate::container::EachMember;
use crate::error::{Error, Result, ensure};
use crate::job::Job;
use crate::output::Output;
use crate::patch::{self, LastName};
use crate::recipe::{PartData, Recipe};
use crate::streams::{Deflater, Event, Plain, read_stream};

/// Each member's code and part.
fn members<'r>(recipe: &Recipe<'r>, mut codes: Reader) -> Result<Vec<(u8, &'r PartData)>> {
    ensure(codes.left() == recipe.parts.len() as u64, "it has the wrong number of parts")?;
    let codes = codes.take(recipe.parts.len())?;
    let is_known = |&code: &u8| code < 2 * HAS_GAP && code & DESCRIPTOR_MASK <= DESCRIPTOR_FORMS;
    ensure(codes.iter().all(is_known), "a member's code is not known")?;
    Ok(codes.iter().copied().zip(recipe.parts).collect())
}

/// The parts of the deflated members, each with the records of its stream.
pub fn deflated_streams<'r>(recipe: &Recipe<'r>) -> Result<Vec<(&'r PartData, Span)>> {
    let [codes, _, _, mut records] = recipe.sections()?;
    let deflated = members(recipe, codes)?.into_iter().filter(|(code, _)| code & IS_DEFLATED != 0);
    deflated.map(|(_, part)| Ok((part, read_stream(&mut records, part.size)?))).collect()
}

pub fn join(job: &Job, recipe: &Recipe, deflater: &Deflater, out: &mut Output) -> Result<()> {
    let [codes, names, edits, records] = recipe.sections()?;
    let members = members(recipe, codes)?;
    let mut body = BodyWriter {
        members: &members,
        names,
        edits,
        last_name: LastName::default(),
        header: headers::first_local(),
        headers: Writer::new(job.arena),
        written: Vec::with_capacity(members.len()),
    };
    let mut deflated = members.iter().filter(|(code, _)| code & IS_DEFLATED != 0);
    let next = || Ok(deflated.next().map(|&(_, part)| (Plain::Part(part), ())));
    // A member's header has the length of its stream, so the stream is gathered first.
    let mut stream = Vec::new();
    deflater.deflate(next, records, |event| match event {
        Event::Begin(()) => body.write_stored_members(out),
        Event::Data(data) => {
            stream.push(data);
            Ok(())
        }
        Event::End => body.write_member(&Span::concat(&std::mem::take(&mut stream)), out),
    })?;
    body.write_stored_members(out)?;

    let BodyWriter { names, mut edits, mut headers, written, .. } = body;
    names.finish()?;
    out.span(&edits.counted_span()?)?;
    write_directory(&mut edits, &written, Reader::new(headers.take()?), out)?;
    out.span(&edits.rest()?)
}

/// A member that has been written.
struct Written {
    /// Where its local header starts in the zip.
    start: u64,
    /// Where that header lies among the others.
    header: std::ops::Range<u64>,
    sums: Sums,
}

/// Writes what comes before the directory.
struct BodyWriter<'m> {
    members: &'m [(u8, &'m PartData)],
    names: Reader,
    edits: Reader,
    last_name: LastName,
    header: Vec<u8>,
    /// The local headers, for the directory. A recipe could make them too large for memory.
    headers: Writer,
    written: Vec<Written>,
}

impl BodyWriter<'_> {
    /// Writes the members up to the next one that is deflated.
    fn write_stored_members(&mut self, out: &mut Output) -> Result<()> {
        while let Some(&(code, part)) = self.members.get(self.written.len())
            && code & IS_DEFLATED == 0
        {
            self.write_member(&part.bytes, out)?;
        }
        Ok(())
    }

    fn write_member(&mut self, data: &Span, out: &mut Output) -> Result<()> {
        let &(code, part) = self.members.get(self.written.len()).ok_or(Error::CutOff)?;
        if code & HAS_GAP != 0 {
            out.span(&self.edits.counted_span()?)?;
        }
        let sums = Sums { crc: part.crc, stored_bytes: data.len(), plain_bytes: part.size };
        let name = self.last_name.read(&mut self.names)?;
        let expected = headers::expected_local(&self.header, name, code, sums);
        self.header = patch::read(&mut self.edits, expected)?;
        ensure(self.header.len() >= LOCAL_BYTES, "a header is too short")?;
        let (start, header_start) = (out.position(), self.headers.position());
        out.write(&self.header)?;
        self.headers.write(&self.header)?;
        self.written.push(Written { start, header: header_start..self.headers.position(), sums });
        out.span(data)?;
        out.write(&sums.descriptor(code & DESCRIPTOR_MASK))
    }
}

/// Gives `each` the path of each member, and whether its part is its plain text.
pub fn list(recipe: &Recipe, each: &mut EachMember) -> Result<()> {
    let [mut codes, mut names, mut edits, _] = recipe.sections()?;
    let mut last_name = LastName::default();
    let mut header = headers::first_local();
    while codes.left() > 0 {
        let code = codes.byte()?;
        if code & HAS_GAP != 0 {
            edits.counted_span()?;
        }
        // The fields that are looked at do not depend on the sums.
        let sums = Sums { crc: 0, stored_bytes: 0, plain_bytes: 0 };
        let name = last_name.read(&mut names)?;
        header = patch::read(&mut edits, headers::expected_local(&header, name, code, sums))?;
        ensure(header.len() >= LOCAL_BYTES, "a header is too short")?;
        each(name, code & IS_DEFLATED != 0 || headers::is_stored_plain(&header))?;
    }
    Ok(())
}

fn write_directory(
    edits: &mut Reader,
    written: &[Written],
    mut locals: Reader,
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
        locals.seek(member.header.start)?;
        let local = locals.take((member.header.end - member.header.start) as usize)?;
        let offset = member.start.wrapping_sub(prefix);
        header =
            patch::read(edits, headers::expected_central(&header, local, member.sums, offset))?;
        ensure(header.len() >= CENTRAL_BYTES, "a header is too short")?;
        out.write(&header)?;
    }
    Ok(())
}
