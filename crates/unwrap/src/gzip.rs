//! gzip files and zlib streams. The plain texts of all the members are one part.

use byteorder::{ByteOrder, LE};
use refrain_deflate::{Guess, Piece};

use crate::bytes::{Output, Reader, Shelf, Span, Writer};
use crate::error::{Error, Result, at_most, ensure};
use crate::limits::STREAMS;
use crate::part::{Part, Role};
use crate::recipe::{Kind, Recipe};
use crate::streams::{Apart, Deflater, Finds, Inflater, Plain, describe};
use crate::work::Work;

const MAGIC: [u8; 3] = [0x1f, 0x8b, 8];
const HAS_HEADER_CRC: u8 = 2;
const HAS_EXTRA: u8 = 4;
const HAS_NAME: u8 = 8;
const HAS_COMMENT: u8 = 16;

/// The sums that follow a stream.
pub enum Trailer {
    Gzip { crc: crc32fast::Hasher, length: u32 },
    Zlib(simd_adler32::Adler32),
}

impl Trailer {
    pub fn new(kind: Kind) -> Self {
        match kind {
            Kind::Gzip => Self::Gzip { crc: crc32fast::Hasher::new(), length: 0 },
            _ => Self::Zlib(simd_adler32::Adler32::new()),
        }
    }

    pub fn of(kind: Kind, shelf: &dyn Shelf, plain: &Span) -> Result<Vec<u8>> {
        let mut trailer = Self::new(kind);
        plain.scan(shelf, |bytes| trailer.update(bytes))?;
        Ok(trailer.bytes())
    }

    pub fn update(&mut self, plain: &[u8]) {
        match self {
            Self::Gzip { crc, length } => {
                crc.update(plain);
                *length = length.wrapping_add(plain.len() as u32);
            }
            Self::Zlib(adler) => adler.write(plain),
        }
    }

    pub fn bytes(self) -> Vec<u8> {
        match self {
            Self::Gzip { crc, length } => [crc.finalize(), length].map(u32::to_le_bytes).concat(),
            Self::Zlib(adler) => adler.finish().to_be_bytes().into(),
        }
    }

    /// Passes the trailer in `input`, which must be this one.
    pub fn check(self, input: &mut Reader) -> Result<()> {
        let expected = self.bytes();
        ensure(input.take(expected.len())? == expected, "a stream's checksum does not match")
    }
}

/// The model that a zlib header hints at.
pub fn zlib_hint([method, flags]: [u8; 2]) -> Result<Guess> {
    let has_dictionary = flags & 0x20 != 0;
    let is_checked = u16::from_be_bytes([method, flags]).is_multiple_of(31);
    ensure(method & 0x8f == 8 && is_checked && !has_dictionary, "a zlib header is wrong")?;
    Ok(Guess::of_level([1, 4, 6, 9][usize::from(flags >> 6)]))
}

fn pass_gzip_header(input: &mut Reader) -> Result<Guess> {
    let [.., flags, _, _, _, _, effort, _] = input.array::<10>()?;
    if flags & HAS_EXTRA != 0 {
        let length = LE::read_u16(input.take(2)?);
        input.take(length.into())?;
    }
    for text in [HAS_NAME, HAS_COMMENT] {
        if flags & text != 0 && !input.until(0, |_| Ok(()))? {
            return Err(Error::CutOff);
        }
    }
    if flags & HAS_HEADER_CRC != 0 {
        input.take(2)?;
    }
    Ok(Guess::of_level(match effort {
        2 => 9,
        4 => 1,
        _ => 6,
    }))
}

/// A member whose stream has begun.
struct Open {
    start: u64,
    plain_start: u64,
    hint: Guess,
    trailer: Trailer,
}

struct Members<'a> {
    kind: Kind,
    inflater: Inflater<'a>,
    frame: Writer<'a>,
    plain: Writer<'a>,
    finds: Finds<'a>,
    open: Option<Open>,
    count: u64,
    has_ended: bool,
}

impl Members<'_> {
    fn begin(&mut self) -> Result<Open> {
        self.count += 1;
        at_most("members", self.count, STREAMS)?;
        let input = &mut self.inflater.input;
        let header_start = input.position();
        let hint = match self.kind {
            Kind::Gzip => pass_gzip_header(input)?,
            _ => zlib_hint(input.array()?)?,
        };
        self.frame.counted_span(&input.since(header_start))?;
        let trailer = Trailer::new(self.kind);
        Ok(Open { start: input.position(), plain_start: self.plain.position(), hint, trailer })
    }

    fn next_piece(&mut self) -> Result<Option<(Piece, Guess)>> {
        let mut open = match self.open.take() {
            Some(open) => open,
            None if self.has_ended => return Ok(None),
            None => self.begin()?,
        };
        let piece = self.inflater.next_piece()?;
        self.plain.write(piece.plain())?;
        open.trailer.update(piece.plain());
        let hint = open.hint;
        if piece.is_last() {
            self.end(open)?;
        } else {
            self.open = Some(open);
        }
        Ok(Some((piece, hint)))
    }

    fn end(&mut self, Open { start, plain_start, trailer, .. }: Open) -> Result<()> {
        let input = &mut self.inflater.input;
        let plain_bytes = self.plain.position() - plain_start;
        self.finds.add(start..input.position(), plain_bytes)?;
        trailer.check(input)?;
        self.has_ended = self.kind != Kind::Gzip || !input.peek(MAGIC.len())?.starts_with(&MAGIC);
        self.frame.varint(if self.has_ended { 0 } else { plain_bytes + 1 })
    }
}

pub fn take_apart(work: &Work, kind: Kind, file: &Span) -> Result<Apart> {
    let shelf = work.shelf;
    let mut members = Members {
        kind,
        inflater: Inflater::new(work, file),
        frame: Writer::new(shelf),
        plain: Writer::new(shelf),
        finds: Finds::new(shelf),
        open: None,
        count: 0,
        has_ended: false,
    };
    let descriptions = describe(work, || members.next_piece())?;
    let Members { inflater, mut frame, mut plain, finds, .. } = members;
    frame.span(&inflater.finish()?)?;
    let plain = plain.so_far()?;
    let role = match &plain.read(shelf, 0..5)?[..] {
        b"blob " if kind == Kind::Zlib => Role::GitBlobs,
        b"commi" | [b't', b'a', b'g', b' ', _] if kind == Kind::Zlib => Role::GitCommits,
        b"tree " if kind == Kind::Zlib => Role::GitTrees,
        _ => Role::member(b""),
    };
    Ok(Apart {
        known: finds.finish(&descriptions)?,
        sections: vec![frame.so_far()?, descriptions.recipes],
        parts: vec![Part::new(shelf, plain, role)?],
        is_sure_gain: false,
    })
}

/// The members as a recipe has them: a header and a plain text each.
struct Frame<'a> {
    frame: Reader<'a>,
    plain: Reader<'a>,
    count: u64,
    has_ended: bool,
}

impl Frame<'_> {
    fn next_member(&mut self) -> Result<Option<(Span, Span)>> {
        if self.has_ended {
            return Ok(None);
        }
        self.count += 1;
        at_most("members", self.count, STREAMS)?;
        let header = self.frame.counted_span()?;
        let length = self.frame.varint()?.checked_sub(1);
        self.has_ended = length.is_none();
        Ok(Some((header, self.plain.span(length.unwrap_or(self.plain.left()))?)))
    }
}

pub fn put_together<'a>(
    recipe: &Recipe<'a>,
    deflater: &Deflater<'a>,
    out: &mut Output,
) -> Result<()> {
    let [plain] = recipe.fixed_parts()?;
    let members = |frame| {
        let plain = Reader::new(recipe.shelf, plain.bytes.clone());
        Frame { frame, plain, count: 0, has_ended: false }
    };
    let [frame, streams] = recipe.sections()?;
    let mut ahead = members(frame);
    let next = || Ok(ahead.next_member()?.map(|(_, plain)| Plain::Shelved(plain)));
    let mut deflated = deflater.deflate(next, streams)?;

    let [frame, _] = recipe.sections()?;
    let mut members = members(frame);
    while let Some((header, text)) = members.next_member()? {
        out.span(&header)?;
        out.span(&deflated.next_stream()?)?;
        out.write(&match recipe.kind {
            Kind::Gzip if text == plain.bytes => {
                [plain.crc, text.len() as u32].map(u32::to_le_bytes).concat()
            }
            kind => Trailer::of(kind, recipe.shelf, &text)?,
        })?;
    }
    out.span(&members.frame.rest()?)
}
