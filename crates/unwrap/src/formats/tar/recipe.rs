//! A tar's recipe: a series of blocks, each coded against the one before and followed by any data.

use std::ops::Range;

use tar::{GnuExtSparseHeader, GnuHeader, Header};

use super::extensions::{Extensions, MOST_EXTENDED_BYTES, is_extension, path};
use super::header::{BLOCK, Block, CHECKSUM, TYPE, checksum, padding, text};
use crate::arena::{Arena, Reader, Span, Writer};
use crate::error::{Error, Result, ensure};
use crate::members::Lister;
use crate::output::Output;
use crate::patch::{self, LastName};
use crate::recipe::{PartData, Recipe};
use crate::skeleton::Skeleton;

const BYTES_PER_POLL: u64 = 1 << 20;
const NAME: Range<usize> = 0..100;
pub const SIZE: Range<usize> = 124..136;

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
    header: Block,
    name: LastName,
}

impl Previous {
    fn pair() -> [Self; 2] {
        [(); 2].map(|()| Self { header: [0; BLOCK], name: LastName::default() })
    }
}

fn expected(previous: &Block, name: &[u8]) -> Result<Vec<u8>> {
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

/// Sets the digits of `field` to zeros, and gives `true`, if `value` would bring them back.
fn blank(field: &mut [u8], value: u64) -> bool {
    let mut again = field.to_vec();
    set_digits(&mut again, value);
    let is_regular = again == field;
    if is_regular {
        set_digits(field, 0);
    }
    is_regular
}

/// The data after a block.
pub enum BlockData<'d> {
    None,
    /// It is the next part, and has this length.
    InPart(u64),
    InRecipe(&'d Span),
}

pub struct HeaderWriter {
    names: Writer,
    edits: Writer,
    previous: [Previous; 2],
}

impl HeaderWriter {
    pub fn new(arena: &Arena) -> Self {
        Self { names: Writer::new(arena), edits: Writer::new(arena), previous: Previous::pair() }
    }

    pub fn write(&mut self, mut header: Block, data: BlockData) -> Result<()> {
        let (place, size) = match data {
            BlockData::None => (NO_DATA, 0),
            BlockData::InPart(size) => (IN_PART, size),
            BlockData::InRecipe(data) => (IN_RECIPE, data.len()),
        };
        let sum = checksum(&header);
        let mut code = place;
        code |= if blank(&mut header[CHECKSUM], sum) { CHECKSUM_IS_BLANK } else { 0 };
        code |= if blank(&mut header[SIZE], size) { SIZE_IS_BLANK } else { 0 };
        self.edits.byte(code)?;
        let previous = &mut self.previous[usize::from(place == IN_RECIPE)];
        let name = text(&header[NAME]);
        previous.name.write(&mut self.names, name)?;
        patch::write(&mut self.edits, expected(&previous.header, name)?, &header)?;
        previous.header = header;
        if let BlockData::InRecipe(data) = data { self.edits.counted_span(data) } else { Ok(()) }
    }

    /// Gives the recipe's sections. `rest` is what the tar has after its last member.
    pub fn finish(mut self, rest: &Span) -> Result<Vec<Span>> {
        self.edits.byte(END)?;
        self.edits.span(rest)?;
        Ok(vec![self.names.take()?, self.edits.take()?])
    }
}

/// The headers in a recipe.
struct HeaderReader {
    names: Reader,
    edits: Reader,
    previous: [Previous; 2],
}

impl HeaderReader {
    fn new(recipe: &Recipe) -> Result<Self> {
        let [names, edits] = recipe.sections()?;
        Ok(Self { names, edits, previous: Previous::pair() })
    }

    /// The next member's code and header. If its data is in the recipe, that is next in `edits`.
    fn next(&mut self) -> Result<Option<(u8, Block)>> {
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
pub fn paths(recipe: &Recipe, each: &mut dyn FnMut(&[u8]) -> Result<()>) -> Result<()> {
    let mut headers = HeaderReader::new(recipe)?;
    let mut extensions = Extensions::default();
    let mut allowance = MOST_EXTENDED_BYTES;
    while let Some((mut code, block)) = headers.next()? {
        if code & WHERE_MASK == IN_RECIPE {
            let data = headers.edits.counted_span()?.read(0..allowance)?;
            allowance -= data.len() as u64;
            // A member whose records are malformed has the name in its own header.
            let _ = extensions.add(block[TYPE], &data);
            continue;
        }
        if code & WHERE_MASK == NO_DATA && is_extension(block[TYPE]) {
            continue;
        }
        // A sparse member's data comes after the last block of its map.
        let header = Header::from_byte_slice(&block);
        let is_sparse = block[TYPE] == b'S';
        let mut has_more = is_sparse && header.as_gnu().is_some_and(GnuHeader::is_extended);
        while has_more && code & WHERE_MASK == NO_DATA {
            let mut map = GnuExtSparseHeader::new();
            let Some(next) = headers.next()? else { return Ok(()) };
            (code, *map.as_mut_bytes()) = next;
            has_more = map.is_extended();
        }
        let records = extensions.take();
        allowance = MOST_EXTENDED_BYTES;
        match code & WHERE_MASK {
            IN_PART => each(&path(header, &records))?,
            IN_RECIPE => drop(headers.edits.counted_span()?),
            _ => {}
        }
    }
    Ok(())
}

/// A stretch of a tar.
enum Piece<'a> {
    Bytes(&'a [u8]),
    Span(&'a Span),
    Part(&'a PartData),
}

pub fn join(recipe: &Recipe, out: &mut Output) -> Result<()> {
    replay(recipe, |piece| match piece {
        Piece::Bytes(bytes) => out.write(bytes),
        Piece::Span(span) => out.span(span),
        Piece::Part(part) => out.part(part),
    })
}

/// All but the parts of the tar of `size` bytes.
pub fn skeleton(recipe: &Recipe, size: u64, lister: &Lister) -> Result<Skeleton> {
    let mut bytes = Writer::new(lister.arena);
    let (mut parts, mut in_parts) = (Vec::with_capacity(recipe.parts.len()), 0);
    let mut polled = 0;
    replay(recipe, |piece| {
        let start = bytes.position() + in_parts;
        ensure(start <= size, "it gives more bytes than the file has")?;
        if bytes.position() >= polled + BYTES_PER_POLL {
            polled = bytes.position();
            (lister.watch)(0)?;
        }
        match piece {
            Piece::Bytes(own) => bytes.write(own),
            Piece::Span(span) => bytes.span(span),
            Piece::Part(part) => {
                in_parts += part.size;
                parts.push((start..start + part.size, in_parts));
                ensure(part.size > 0, "a member's part is empty")
            }
        }
    })?;
    let skeleton = Skeleton { bytes: bytes.take()?, parts };
    ensure(skeleton.size() == size, "it does not give the file's size").map(|()| skeleton)
}

fn replay(recipe: &Recipe, mut each: impl FnMut(Piece) -> Result<()>) -> Result<()> {
    let mut headers = HeaderReader::new(recipe)?;
    let mut parts = recipe.parts.iter();
    while let Some((code, mut header)) = headers.next()? {
        let (data, part) = match code & WHERE_MASK {
            IN_PART => {
                let part = parts.next().ok_or(Error::Malformed("it has too few parts"))?;
                (Span::default(), Some(part))
            }
            IN_RECIPE => (headers.edits.counted_span()?, None),
            _ => (Span::default(), None),
        };
        let size = part.map_or(data.len(), |part| part.size);
        if code & SIZE_IS_BLANK != 0 {
            set_digits(&mut header[SIZE], size);
        }
        if code & CHECKSUM_IS_BLANK != 0 {
            let sum = checksum(&header);
            set_digits(&mut header[CHECKSUM], sum);
        }
        each(Piece::Bytes(&header))?;
        each(part.map_or(Piece::Span(&data), Piece::Part))?;
        each(Piece::Bytes(padding(size)))?;
    }
    ensure(parts.next().is_none(), "it has too many parts")?;
    headers.names.finish()?;
    each(Piece::Span(&headers.edits.rest()?))
}
