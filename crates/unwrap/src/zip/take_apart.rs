//! Writing a zip's recipe.

use super::directory::{self, Directory};
use super::headers::{self, DESCRIPTOR_FORMS, Facts, HAS_GAP, IS_DEFLATED};
use super::members::{self, Inflated};
use crate::bytes::{Reader, Span, Writer};
use crate::error::{Error, Result};
use crate::part::{Part, Role};
use crate::patch::{self, LastName};
use crate::streams::{Apart, Descriptions, Finds};
use crate::work::Work;

const LONGEST_DESCRIPTOR: usize = 24;

pub fn take_apart(work: &Work, seen: &Inflated, file: &Span) -> Result<Apart> {
    let shelf = work.shelf;
    let directory = directory::read(shelf, file)?;
    let members = &directory.members;
    if members.iter().any(|it| it.is_encrypted) && !members.iter().any(|it| it.is_deflated) {
        return Err(Error::Encrypted);
    }
    let opened = members::open_all(work, seen, file, members)?;

    let [mut codes, mut names, mut edits, mut streams] = [(); 4].map(|()| Writer::new(shelf));
    let mut input = Reader::new(shelf, file.clone());
    let mut finds = Finds::new(shelf);
    let mut correction_bytes = 0;
    let mut last_name = LastName::default();
    let mut previous = headers::first_local();
    let mut parts = Vec::with_capacity(members.len());
    let mut all_facts = Vec::with_capacity(members.len());
    for (number, (member, (part, descriptions))) in members.iter().zip(opened).enumerate() {
        let gap = input.span(member.start - input.position())?;
        let header = headers::read_local(&mut input)?.to_vec();
        let stored_bytes = input.span(member.data.end - member.data.start)?.len();
        let facts = Facts { crc: part.crc, stored_bytes, plain_bytes: part.bytes.len() };
        let next = members.get(number + 1).map_or(directory.start, |next| next.start);
        let mut code = pass_descriptor(&mut input, facts, next)?;
        if let Some(descriptions) = descriptions {
            code |= IS_DEFLATED;
            streams.span(&descriptions.recipes)?;
            correction_bytes += descriptions.correction_bytes;
            finds.add(member.data.clone(), facts.plain_bytes)?;
        }
        if !gap.is_empty() {
            code |= HAS_GAP;
            edits.counted_span(&gap)?;
        }
        codes.byte(code)?;
        let name = headers::name_and_extra(&header).0;
        last_name.write(&mut names, name)?;
        patch::write(&mut edits, headers::expected_local(&previous, name, code, facts), &header)?;
        parts.push(Part { role: Role::member(name), ..part });
        all_facts.push(facts);
        previous = header;
    }
    edits.counted_span(&input.span(directory.start - input.position())?)?;
    write_directory(&mut edits, &directory, &all_facts, input, Reader::new(shelf, file.clone()))?;

    let descriptions = Descriptions { recipes: streams.so_far()?, correction_bytes };
    Ok(Apart {
        known: finds.finish(&descriptions)?,
        sections: vec![codes.so_far()?, names.so_far()?, edits.so_far()?, descriptions.recipes],
        parts,
        is_sure_gain: false,
    })
}

/// Passes any descriptor that ends by `next`, and gives its form.
fn pass_descriptor(input: &mut Reader, facts: Facts, next: u64) -> Result<u8> {
    let room = (next - input.position()).min(LONGEST_DESCRIPTOR as u64) as usize;
    if room == 0 {
        return Ok(0);
    }
    let after = &input.peek(room)?[..room];
    let is_there = |&form: &u8| after.starts_with(&facts.descriptor(form));
    let form = (1..=DESCRIPTOR_FORMS).rev().find(is_there).unwrap_or(0);
    input.take(facts.descriptor(form).len())?;
    Ok(form)
}

/// `input` stands at the directory, and `body` reads the same file.
fn write_directory(
    edits: &mut Writer,
    Directory { members, prefix, .. }: &Directory,
    all_facts: &[Facts],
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
        let expected =
            headers::expected_central(&previous, local, all_facts[index], start - prefix);
        previous = headers::read_central(&mut input)?.to_vec();
        patch::write(edits, expected, &previous)?;
    }
    edits.span(&input.rest()?)
}
