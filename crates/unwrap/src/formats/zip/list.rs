//! Listing a zip's members, from its bytes or from its recipe.
//!
//! A recipe lacks the lengths of the deflate streams, and so the members' offsets. Those fields are
//! blanked in the framing either way, and descriptors are left out, so that the two agree.

use std::ops::Range;

use refrain_format::table::Content;

use super::detect::{ends, has_split_marker, is_last_record};
use super::directory::{self, Directory};
use super::entry::describe;
use super::headers::{self, DEFLATED, IS_DEFLATED, Sums, ZIP_END, field};
use super::join::members;
use super::recipe::HeaderReader;
use crate::arena::{Reader, Span};
use crate::codec::Codec;
use crate::container::TAIL_BYTES;
use crate::error::{Error, Result};
use crate::members::{Coded, Data, Lister, Member, MemberKind};
use crate::recipe::Recipe;

const LOCAL_BLANKS: [Range<usize>; 1] = [Range { start: 18, end: 22 }];
const CENTRAL_BLANKS: [Range<usize>; 2] = [20..24, 42..46];
const SPLIT: Error = Error::Unopenable("a part of a split zip");

pub fn list(file: &Span, lister: &mut Lister) -> Result<()> {
    let head = file.read(0..22)?;
    match read_directory(file) {
        Ok(directory) => list_by_bytes(file, &directory, lister),
        Err(Error::CutOff) if head.starts_with(ZIP_END) && head.get(10..12) == Some(&[0, 0]) => {
            lister.gap(file.slice(22..u64::MAX))
        }
        Err(Error::CutOff) if has_split_marker(&head) => Err(SPLIT),
        Err(error) => Err(error),
    }
}

/// Lists a file that only ends like a zip, and returns whether it is one.
pub fn list_embedded(file: &Span, lister: &mut Lister) -> Result<bool> {
    match read_directory(file) {
        Ok(directory) => list_by_bytes(file, &directory, lister).map(|()| true),
        Err(error) if error.is_interruption() => Err(error),
        Err(error) => match last_record(file)? {
            Some(end) if field(&end, 10) > 0 => Err(error),
            _ => Ok(false),
        },
    }
}

/// The end record, if nothing follows it.
fn last_record(file: &Span) -> Result<Option<Vec<u8>>> {
    let tail = file.read(file.len().saturating_sub(TAIL_BYTES)..file.len())?;
    Ok(ends(&tail).find(|end| is_last_record(end)).map(<[u8]>::to_vec))
}

fn read_directory(file: &Span) -> Result<Directory> {
    directory::read(file).or_else(|error| {
        let is_later_disk = |end: Vec<u8>| !matches!(field(&end, 4), 0 | 0xffff);
        Err(if last_record(file)?.is_some_and(is_later_disk) { SPLIT } else { error })
    })
}

fn list_by_bytes(file: &Span, directory: &Directory, lister: &mut Lister) -> Result<()> {
    let mut input = Reader::new(file.clone());
    let all = &directory.members;
    for (index, member) in all.iter().enumerate() {
        lister.gap(input.span(member.start - input.position())?)?;
        list_header(headers::read_local(&mut input)?, &LOCAL_BLANKS, lister)?;
        input.seek(member.data.end)?;
        let stored_bytes = member.data.end - member.data.start;
        let sums = Sums { crc: member.crc, stored_bytes, plain_bytes: member.plain_bytes };
        let next = all.get(index + 1).map_or(directory.start, |next| next.start);
        headers::read_descriptor(&mut input, sums, next)?;
    }
    lister.gap(input.span(directory.start - input.position())?)?;

    let mut listed = Vec::from_iter(all);
    listed.sort_by_key(|member| member.number);
    let mut body = Reader::new(file.clone());
    for member in listed {
        body.seek(member.start)?;
        let central = headers::read_central(&mut input)?;
        let claimed = Content { size: member.plain_bytes, crc: member.crc };
        let data = match file.slice(member.data.clone()) {
            bytes if bytes.is_empty() && claimed.size == 0 => Data::default(),
            bytes => Data::Coded(Coded { bytes, codec: codec(central, claimed), claimed }.into()),
        };
        list_member(central, headers::read_local(&mut body)?, data, lister)?;
    }
    list_end(input.rest()?, lister)
}

pub fn list_by_recipe(recipe: &Recipe, lister: &mut Lister) -> Result<()> {
    let [codes, names, edits, _] = recipe.sections()?;
    let members = members(recipe, codes)?;
    let mut headers = HeaderReader::new(lister.arena, names, edits);
    for &(code, part) in &members {
        lister.gap(headers.gap(code)?)?;
        let sums = Sums { crc: part.crc, stored_bytes: 0, plain_bytes: part.size };
        list_header(headers.read_local(code, sums, 0)?, &LOCAL_BLANKS, lister)?;
    }
    lister.gap(headers.gap_before_directory()?)?;
    let rest = headers.read_directory(|index, central, local| {
        let (code, part) = members[index];
        let claimed = directory::member(central, index, 0);
        let claimed = Content { size: claimed.plain_bytes, crc: claimed.crc };
        let undone = if code & IS_DEFLATED == 0 { Codec::Stored } else { Codec::Deflate };
        // Otherwise the part is not the member's text, or the zip is wrong about it.
        if codec(central, claimed) != Ok(undone)
            || (claimed.size, claimed.crc) != (part.size, part.crc)
        {
            return Err(Error::Mismatch);
        }
        let data = if part.size == 0 { Data::default() } else { Data::Part(index) };
        list_member(central, local, data, lister)
    })?;
    list_end(rest, lister)
}

fn list_member(central: &[u8], local: &[u8], data: Data, lister: &mut Lister) -> Result<()> {
    list_header(central, &CENTRAL_BLANKS, lister)?;
    lister.add(Member { entry: describe(central, local), kind: MemberKind::Plain, data })
}

fn list_header(header: &[u8], blanks: &[Range<usize>], lister: &mut Lister) -> Result<()> {
    let mut done = 0;
    for blank in blanks {
        lister.header(&header[done..blank.start])?;
        lister.header(&[0; 4])?;
        done = blank.end;
    }
    lister.header(&header[done..])
}

/// Lists the end records, and the comment and all else that follows them.
fn list_end(rest: Span, lister: &mut Lister) -> Result<()> {
    let head = rest.read(0..TAIL_BYTES)?;
    let end = ends(&head).next().map_or(0, |end| (head.len() - end.len() + 22) as u64);
    lister.headers(&rest.slice(0..end))?;
    lister.gap(rest.slice(end..u64::MAX))
}

fn codec(central: &[u8], claimed: Content) -> Result<Codec> {
    match field(central, 10) as u16 {
        _ if field(central, 8) & 1 != 0 => Err(Error::Encrypted),
        0 => Ok(Codec::Stored),
        DEFLATED => Ok(Codec::Deflate),
        9 => Ok(Codec::Deflate64),
        12 => Ok(Codec::Bzip2),
        14 => Ok(Codec::ZipLzma(claimed.size)),
        20 | 93 => Ok(Codec::Zstd),
        95 => Ok(Codec::Xz),
        98 => Ok(Codec::ZipPpmd(claimed.size)),
        other => Err(Error::ZipMethod(other)),
    }
}
