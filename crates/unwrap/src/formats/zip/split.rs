//! Writing a zip's recipe.

use super::directory::{self, Directory};
use super::headers::{self, HAS_GAP, IS_DEFLATED, Sums};
use super::members;
use crate::arena::{Reader, Span, Writer};
use crate::container::{Split, SplitContext};
use crate::error::{Error, Result};
use crate::part::{Part, Role};
use crate::patch::{self, LastName};
use crate::streams::{Descriptions, StreamLog};

pub fn split(context: &SplitContext, file: &Span) -> Result<Split> {
    let arena = context.job.arena;
    let directory = directory::read(file)?;
    let members = &directory.members;
    if members.iter().any(|it| it.is_encrypted) && !members.iter().any(|it| it.is_deflated) {
        return Err(Error::Encrypted);
    }
    let opened = members::open_all(context, file, members)?;

    let [mut codes, mut names, mut edits, mut records] = [(); 4].map(|()| Writer::new(arena));
    let mut input = Reader::new(file.clone());
    let mut log = StreamLog::new(arena);
    let mut correction_bytes = 0;
    let mut last_name = LastName::default();
    let mut previous = headers::first_local();
    let mut parts = Vec::with_capacity(members.len());
    let mut all_sums = Vec::with_capacity(members.len());
    for (number, (member, (part, descriptions))) in members.iter().zip(opened).enumerate() {
        let gap = input.span(member.start - input.position())?;
        let header = headers::read_local(&mut input)?.to_vec();
        let stored_bytes = input.span(member.data.end - member.data.start)?.len();
        let sums = Sums { crc: part.crc, stored_bytes, plain_bytes: part.size };
        let next = members.get(number + 1).map_or(directory.start, |next| next.start);
        let mut code = headers::read_descriptor(&mut input, sums, next)?;
        if let Some(descriptions) = descriptions {
            code |= IS_DEFLATED;
            records.span(&descriptions.records)?;
            correction_bytes += descriptions.correction_bytes;
            log.add(member.data.clone(), sums.plain_bytes)?;
        }
        if !gap.is_empty() {
            code |= HAS_GAP;
            edits.counted_span(&gap)?;
        }
        codes.byte(code)?;
        let name = headers::name_and_extra(&header).0;
        last_name.write(&mut names, name)?;
        patch::write(&mut edits, headers::expected_local(&previous, name, code, sums), &header)?;
        parts.push(Part { role: Role::member(name), ..part });
        all_sums.push(sums);
        previous = header;
    }
    edits.counted_span(&input.span(directory.start - input.position())?)?;
    write_directory(&mut edits, &directory, &all_sums, input, Reader::new(file.clone()))?;

    let descriptions = Descriptions { records: records.take()?, correction_bytes };
    let streams = log.finish(descriptions.correction_bytes)?;
    Ok(Split {
        hides_nothing: streams.totals.inflated_bytes == 0,
        streams,
        sections: vec![codes.take()?, names.take()?, edits.take()?, descriptions.records],
        parts,
        ..Split::default()
    })
}

/// `input` stands at the directory, and `body` reads the same file.
fn write_directory(
    edits: &mut Writer,
    Directory { members, prefix, .. }: &Directory,
    all_sums: &[Sums],
    mut input: Reader,
    mut body: Reader,
) -> Result<()> {
    let mut listed: Vec<usize> = (0..members.len()).collect();
    listed.sort_by_key(|&index| members[index].number);
    edits.varint(*prefix)?;
    let mut previous = headers::first_central();
    let mut next = 0;
    for index in listed {
        edits.zigzag(index as i64 - next)?;
        next = index as i64 + 1;
        let start = members[index].start;
        body.seek(start)?;
        let local = headers::read_local(&mut body)?;
        let expected = headers::expected_central(&previous, local, all_sums[index], start - prefix);
        previous = headers::read_central(&mut input)?.to_vec();
        patch::write(edits, expected, &previous)?;
    }
    edits.span(&input.rest()?)
}
