//! tar files. Each member's data is a part, and each header is coded against the one before.
//!
//! Whatever does not look like a member stays in the recipe, with all that follows it.

use std::ops::Range;

use crate::bytes::{Output, Reader, Span, Writer};
use crate::error::{Error, Result, ensure};
use crate::limits::MEMBERS;
use crate::part::{Part, Role};
use crate::patch::{self, LastName};
use crate::recipe::Recipe;
use crate::sniff::{has_tar_checksum, tar_checksum, tar_data_bytes};
use crate::streams::Apart;
use crate::work::Work;

const BLOCK: usize = 512;
type Header = [u8; BLOCK];

const NAME: Range<usize> = 0..100;
const SIZE: Range<usize> = 124..136;
const CHECKSUM: Range<usize> = 148..156;
const TYPE: usize = 156;
const MAGIC: Range<usize> = 257..263;
const PREFIX: Range<usize> = 345..500;
/// The most that is read of a member that gives the next one's name.
const LONGEST_NOTE: u64 = 8 << 10;

/// What a member's code says of its data. `END` stands for no member.
const END: u8 = 0;
const NO_DATA: u8 = 1;
const IN_PART: u8 = 2;
const IN_RECIPE: u8 = 3;
const WHERE_MASK: u8 = 3;
/// The field's digits are zeros in the recipe, and are worked out again.
const SIZE_IS_BLANK: u8 = 4;
const CHECKSUM_IS_BLANK: u8 = 8;

/// The header before, and its name. Members that only describe the next have their own.
struct Previous {
    header: Header,
    name: LastName,
}

impl Previous {
    fn pair() -> [Self; 2] {
        [(); 2].map(|()| Self { header: [0; BLOCK], name: LastName::default() })
    }
}

fn expected(previous: &Header, name: &[u8]) -> Result<Vec<u8>> {
    ensure(name.len() <= NAME.end, "a name is longer than its field")?;
    let mut header = previous.to_vec();
    header[NAME].fill(0);
    header[..name.len()].copy_from_slice(name);
    Ok(header)
}

/// Writes the low digits of `value` over the octal digits that `field` starts with.
fn set_digits(field: &mut [u8], mut value: u64) {
    let count = field.iter().take_while(|byte| matches!(byte, b'0'..=b'7')).count();
    for digit in field[..count].iter_mut().rev() {
        *digit = b'0' + (value % 8) as u8;
        value /= 8;
    }
}

/// Sets the digits of `field` to zeros if `value` would bring them back, and says whether it did.
fn blank(field: &mut [u8], value: u64) -> bool {
    let mut again = field.to_vec();
    set_digits(&mut again, value);
    let is_regular = again == field;
    if is_regular {
        set_digits(field, 0);
    }
    is_regular
}

fn text(field: &[u8]) -> &[u8] {
    &field[..memchr::memchr(0, field).unwrap_or(field.len())]
}

fn padding(size: u64) -> &'static [u8] {
    &[0; BLOCK][..(size.wrapping_neg() % BLOCK as u64) as usize]
}

/// The next header and its data, if they are whole and padded with zeros.
fn next_member(input: &mut Reader) -> Result<Option<(Header, Span)>> {
    if !has_tar_checksum(input.peek(BLOCK)?) {
        return Ok(None);
    }
    let header: Header = input.array()?;
    let size = tar_data_bytes(&header);
    let padding = padding(size);
    if size.saturating_add(padding.len() as u64) > input.left() {
        return Ok(None);
    }
    let data = input.span(size)?;
    Ok((input.take(padding.len())? == padding).then_some((header, data)))
}

/// The path that a GNU or pax `note` gives the member after it.
fn noted_path(kind: u8, note: &[u8]) -> Option<Vec<u8>> {
    let path = match kind {
        b'L' => text(note),
        _ => note[memchr::memmem::find(note, b" path=")? + 6..].split(|&b| b == b'\n').next()?,
    };
    Some(path.to_vec())
}

fn path_in(header: &Header) -> Vec<u8> {
    let name = text(&header[NAME]);
    // GNU's own format keeps times where the others have the prefix.
    match text(&header[PREFIX]) {
        prefix @ [_, ..] if header[MAGIC] != *b"ustar " => [prefix, b"/", name].concat(),
        _ => name.to_vec(),
    }
}

pub fn take_apart(work: &Work, file: &Span) -> Result<Apart> {
    let shelf = work.shelf;
    let mut input = Reader::new(shelf, file.clone());
    let [mut names, mut edits] = [(); 2].map(|()| Writer::new(shelf));
    let mut previous = Previous::pair();
    let mut parts = Vec::new();
    let mut noted = None;
    let mut end = 0;
    while (parts.len() as u64) < MEMBERS
        && let Some((mut header, data)) = next_member(&mut input)?
    {
        end = input.position();
        let mut code = match header[TYPE] {
            _ if data.is_empty() => NO_DATA,
            b'x' | b'g' | b'L' | b'K' => IN_RECIPE,
            _ => IN_PART,
        };
        let place = code;
        let checksum = tar_checksum(&header);
        code |= if blank(&mut header[CHECKSUM], checksum) { CHECKSUM_IS_BLANK } else { 0 };
        code |= if blank(&mut header[SIZE], data.len()) { SIZE_IS_BLANK } else { 0 };
        edits.byte(code)?;
        let previous = &mut previous[usize::from(place == IN_RECIPE)];
        let name = text(&header[NAME]);
        previous.name.write(&mut names, name)?;
        patch::write(&mut edits, expected(&previous.header, name)?, &header)?;
        previous.header = header;

        if place == IN_RECIPE {
            edits.counted_span(&data)?;
            noted = noted_path(header[TYPE], &data.read(shelf, 0..LONGEST_NOTE)?).or(noted);
        } else if let (noted, IN_PART) = (noted.take(), place) {
            let path = noted.unwrap_or_else(|| path_in(&header));
            parts.push(Part::new(shelf, data, Role::member(&path))?);
        }
    }
    edits.byte(END)?;
    edits.span(&file.slice(end..file.len()))?;
    Ok(Apart { sections: vec![names.so_far()?, edits.so_far()?], parts, ..Apart::default() })
}

/// The headers in a recipe.
struct Headers<'a> {
    names: Reader<'a>,
    edits: Reader<'a>,
    previous: [Previous; 2],
}

impl<'a> Headers<'a> {
    fn new(recipe: &Recipe<'a>) -> Result<Self> {
        let [names, edits] = recipe.sections()?;
        Ok(Self { names, edits, previous: Previous::pair() })
    }

    /// The next member's code and header. If its data is in the recipe, that is next in `edits`.
    fn next(&mut self) -> Result<Option<(u8, Header)>> {
        let code @ 1.. = self.edits.byte()? else { return Ok(None) };
        let place = code & WHERE_MASK;
        ensure(place != END && code < 2 * CHECKSUM_IS_BLANK, "a member's code is not known")?;
        let previous = &mut self.previous[usize::from(place == IN_RECIPE)];
        let expected = expected(&previous.header, previous.name.read(&mut self.names)?)?;
        let header = patch::read(&mut self.edits, expected)?.try_into();
        previous.header = header.map_err(|_| Error::Malformed("a header is no block"))?;
        Ok(Some((code, previous.header)))
    }
}

/// Gives `each` the path of each member that is a part.
pub fn name_parts(recipe: &Recipe, each: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
    let mut headers = Headers::new(recipe)?;
    let mut noted = None;
    while let Some((code, header)) = headers.next()? {
        match code & WHERE_MASK {
            IN_RECIPE => {
                let note = headers.edits.counted_span()?.read(recipe.shelf, 0..LONGEST_NOTE)?;
                noted = noted_path(header[TYPE], &note).or(noted);
            }
            IN_PART => each(&noted.take().unwrap_or_else(|| path_in(&header)))?,
            _ => noted = None,
        }
    }
    Ok(())
}

pub fn put_together(recipe: &Recipe, out: &mut Output) -> Result<()> {
    let mut headers = Headers::new(recipe)?;
    let mut parts = recipe.parts.iter();
    while let Some((code, mut header)) = headers.next()? {
        let data = match code & WHERE_MASK {
            IN_PART => parts.next().ok_or(Error::Malformed("it has too few parts"))?.bytes.clone(),
            IN_RECIPE => headers.edits.counted_span()?,
            _ => Span::default(),
        };
        if code & SIZE_IS_BLANK != 0 {
            set_digits(&mut header[SIZE], data.len());
        }
        if code & CHECKSUM_IS_BLANK != 0 {
            let checksum = tar_checksum(&header);
            set_digits(&mut header[CHECKSUM], checksum);
        }
        out.write(&header)?;
        out.span(&data)?;
        out.write(padding(data.len()))?;
    }
    ensure(parts.next().is_none(), "it has too many parts")?;
    headers.names.finish()?;
    out.span(&headers.edits.rest()?)
}
