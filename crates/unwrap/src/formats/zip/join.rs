//! Joining a zip by its recipe.

use super::headers::{DESCRIPTOR_FORMS, DESCRIPTOR_MASK, HAS_GAP, IS_DEFLATED, Sums};
use super::recipe::HeaderReader;
use crate::arena::{Reader, Span};
use crate::container::EachPath;
use crate::error::{Error, Result, ensure};
use crate::job::Job;
use crate::output::Output;
use crate::patch::LastName;
use crate::recipe::{PartData, Recipe};
use crate::streams::{Compressor, Event, Plain, read_stream};

/// Each member's code and part.
pub fn members<'r>(recipe: &Recipe<'r>, mut codes: Reader) -> Result<Vec<(u8, &'r PartData)>> {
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

pub fn join(job: &Job, recipe: &Recipe, compressor: &Compressor, out: &mut Output) -> Result<()> {
    let [codes, names, edits, records] = recipe.sections()?;
    let members = members(recipe, codes)?;
    let mut body =
        BodyWriter { members: &members, headers: HeaderReader::new(job.arena, names, edits) };
    let mut deflated = members.iter().filter(|(code, _)| code & IS_DEFLATED != 0);
    let next = || Ok(deflated.next().map(|&(_, part)| (Plain::Part(part), ())));
    // A member's header has the length of its stream, so the stream is gathered first.
    let mut stream = Vec::new();
    compressor.deflate(next, records, |event| match event {
        Event::Begin(()) => body.write_stored_members(out),
        Event::Data(data) => {
            stream.push(data);
            Ok(())
        }
        Event::End => body.write_member(&Span::concat(&std::mem::take(&mut stream)), out),
    })?;
    body.write_stored_members(out)?;

    let mut headers = body.headers;
    out.span(&headers.gap_before_directory()?)?;
    let rest = headers.read_directory(|_, central, _| out.write(central))?;
    out.span(&rest)
}

/// Writes what comes before the directory.
struct BodyWriter<'m> {
    members: &'m [(u8, &'m PartData)],
    headers: HeaderReader,
}

impl BodyWriter<'_> {
    /// Writes the members up to the next one that is deflated.
    fn write_stored_members(&mut self, out: &mut Output) -> Result<()> {
        while let Some(&(code, part)) = self.members.get(self.headers.count())
            && code & IS_DEFLATED == 0
        {
            self.write_member(&part.bytes, out)?;
        }
        Ok(())
    }

    fn write_member(&mut self, data: &Span, out: &mut Output) -> Result<()> {
        let &(code, part) = self.members.get(self.headers.count()).ok_or(Error::CutOff)?;
        out.span(&self.headers.gap(code)?)?;
        let sums = Sums { crc: part.crc, stored_bytes: data.len(), plain_bytes: part.size };
        out.write(self.headers.read_local(code, sums, out.position())?)?;
        out.span(data)?;
        out.write(&sums.descriptor(code & DESCRIPTOR_MASK))
    }
}

/// Gives `each` the path of each member.
pub fn paths(recipe: &Recipe, each: EachPath) -> Result<()> {
    let [_, mut names, _, _] = recipe.sections()?;
    let mut last_name = LastName::default();
    while names.left() > 0 {
        each(last_name.read(&mut names)?)?;
    }
    Ok(())
}
