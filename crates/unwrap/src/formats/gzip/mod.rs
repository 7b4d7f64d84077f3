//! gzip files and zlib streams. The plain texts of all the members are one part.

use byteorder::{ByteOrder, LE};
use refrain_deflate::{Guess, Piece};

use super::git;
use crate::arena::{Reader, Span, Writer};
use crate::by_product::ByProduct;
use crate::container::{Container, Holds, LARGE_FILE, Outline, Split, SplitContext};
use crate::error::{Error, Result, at_most};
use crate::job::Job;
use crate::kind::RecipeKind;
use crate::limits::STREAMS;
use crate::members::{Data, Lister};
use crate::output::Output;
use crate::part::{Part, Role, StreamTotals};
use crate::recipe::Recipe;
use crate::streams::{
    Compressor, Event, Inflater, Plain, StreamLog, Trailer, correction_bytes, describe,
    starts_chained, zlib_hint,
};
use crate::wrapper::Wrapper;

/// So many deflated bytes have enough pieces that a thread seldom waits for the last.
const BYTES_FOR_A_THREAD: u64 = 512 << 10;
/// The threads that one can keep busy with describing what it inflates.
const THREADS_FOR_AN_INFLATER: u64 = 4;

const MAGIC: [u8; 3] = [0x1f, 0x8b, 8];
const FIXED_HEADER: usize = 10;
const HAS_HEADER_CRC: u8 = 2;
const HAS_EXTRA: u8 = 4;
const HAS_NAME: u8 = 8;
const HAS_COMMENT: u8 = 16;

/// What goes around a deflate stream. The two formats differ in nothing else.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Framing {
    Gzip = 1,
    /// One zlib stream, as git's loose objects are.
    Zlib = 2,
}

pub use Framing::{Gzip, Zlib};

impl Framing {
    fn trailer(self) -> Trailer {
        match self {
            Gzip => Trailer::gzip(),
            Zlib => Trailer::zlib(),
        }
    }

    fn role(self, plain: &Span) -> Result<Role> {
        let role = git::loose_object_role(&plain.read(0..5)?).filter(|_| self == Zlib);
        Ok(role.unwrap_or(Role::member(b"")))
    }
}

impl Container for Framing {
    fn kind(&self) -> RecipeKind {
        RecipeKind(*self as u8)
    }

    fn wrapper(&self) -> Option<Wrapper> {
        Some(if *self == Gzip { Wrapper::Gzip } else { Wrapper::Zlib })
    }

    fn detect(&self, head: &[u8]) -> bool {
        match (self, head) {
            (Gzip, _) => head.starts_with(&MAGIC),
            (Zlib, [0x78, 0x01 | 0x9c | 0xda, ..]) => true,
            // These two bytes are `x^`, which text can start with.
            (Zlib, [0x78, 0x5e, rest @ ..]) => str::from_utf8(&rest[..rest.len().min(32)]).is_err(),
            (Zlib, _) => false,
        }
    }

    fn split(&self, context: &SplitContext, file: &Part) -> Result<Split> {
        split(context, *self, file)
    }

    fn join(
        &self,
        _: &Job,
        recipe: &Recipe,
        compressor: &Compressor,
        out: &mut Output,
    ) -> Result<Option<ByProduct>> {
        join(*self, recipe, compressor, out).map(|()| None)
    }

    fn outline(&self, recipe: &Recipe) -> Result<Outline> {
        let ([plain], [_, records]) = (recipe.fixed_parts()?, recipe.sections()?);
        let totals = StreamTotals {
            inflated_bytes: plain.size,
            correction_bytes: correction_bytes(records)?,
        };
        Ok(Outline { roles: vec![self.role(&plain.bytes)?], totals })
    }

    fn holds(&self) -> Holds {
        if *self == Gzip { Holds::Members } else { Holds::Binary }
    }

    fn list(&self, recipe: &Recipe, _: u64, lister: &mut Lister) -> Result<()> {
        let ([_], [mut frame, _]) = (recipe.fixed_parts()?, recipe.sections()?);
        loop {
            list_header(&frame.counted_span()?, lister)?;
            if frame.varint()? == 0 {
                break;
            }
        }
        // Anything but padding after the last member may be a further stream.
        frame.skip_zeros()?;
        if *self == Gzip && frame.left() == 0 {
            lister.add_stream(Data::Part(0))
        } else {
            Err(Error::Mismatch)
        }
    }

    /// A release reuses the tokens of the one before if that is done first, so a file goes alone
    /// whenever no thread is left idle by that.
    fn goes_alone(&self, size: u64, recipe: Option<&Recipe>) -> bool {
        let threads = rayon::current_num_threads() as u64;
        let is_shared_out = |recipe: &Recipe| {
            recipe.sections().and_then(|[_, records]| starts_chained(records)) == Ok(false)
        };
        size >= LARGE_FILE
            || size >= threads * BYTES_FOR_A_THREAD
                && recipe.map_or(threads <= THREADS_FOR_AN_INFLATER, is_shared_out)
    }
}

/// Gives `lister` the fields of a gzip header that may hold text, such as the file's name.
pub fn list_header(header: &Span, lister: &mut Lister) -> Result<()> {
    lister.headers(&header.slice(FIXED_HEADER as u64..u64::MAX))
}

pub fn read_gzip_header(input: &mut Reader) -> Result<Guess> {
    let [.., flags, _, _, _, _, effort, _] = input.array::<FIXED_HEADER>()?;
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
    framing: Framing,
    inflater: Inflater<'a>,
    frame: Writer,
    plain: Writer,
    plain_crc: crc32fast::Hasher,
    log: StreamLog,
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
        let hint = match self.framing {
            Gzip => read_gzip_header(input)?,
            Zlib => zlib_hint(input.array()?)?,
        };
        self.frame.counted_span(&input.since(header_start))?;
        let trailer = self.framing.trailer();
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
        self.plain_crc.update(piece.plain());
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
        self.log.add(start..input.position(), plain_bytes)?;
        trailer.check(input)?;
        self.has_ended = self.framing != Gzip || !input.peek(MAGIC.len())?.starts_with(&MAGIC);
        self.frame.varint(if self.has_ended { 0 } else { plain_bytes + 1 })
    }
}

fn split(context: &SplitContext, framing: Framing, file: &Part) -> Result<Split> {
    let job @ Job { arena, .. } = context.job;
    let mut members = Members {
        framing,
        inflater: Inflater::new(job, &file.bytes),
        frame: Writer::new(arena),
        plain: Writer::new(arena),
        plain_crc: crc32fast::Hasher::new(),
        log: StreamLog::new(arena),
        open: None,
        count: 0,
        has_ended: false,
    };
    let descriptions = describe(job, || members.next_piece())?;
    let Members { inflater, mut frame, mut plain, plain_crc, log, .. } = members;
    frame.span(&inflater.finish()?)?;
    let plain = plain.take()?;
    let role = framing.role(&plain)?;
    Ok(Split {
        streams: log.finish(descriptions.correction_bytes)?,
        sections: vec![frame.take()?, descriptions.records],
        parts: vec![context.only_part(file, plain, role, plain_crc.finalize())?],
        ..Split::default()
    })
}

/// The members as a recipe has them: a header and a plain text each.
struct Frame {
    frame: Reader,
    plain: Reader,
    count: u64,
    has_ended: bool,
}

impl Frame {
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

fn join(
    framing: Framing,
    recipe: &Recipe,
    compressor: &Compressor,
    out: &mut Output,
) -> Result<()> {
    let ([plain], [frame, records]) = (recipe.fixed_parts()?, recipe.sections()?);
    let mut members =
        Frame { frame, plain: Reader::new(plain.bytes.clone()), count: 0, has_ended: false };
    let next = || {
        let Some((header, text)) = members.next_member()? else { return Ok(None) };
        let trailer = match framing {
            Gzip if text.len() == plain.size => {
                [plain.crc, text.len() as u32].map(u32::to_le_bytes).concat()
            }
            _ => framing.trailer().of(&text)?,
        };
        Ok(Some((Plain::Span(text), (header, trailer))))
    };
    let mut trailer = Vec::new();
    compressor.deflate(next, records, |event| match event {
        Event::Begin((header, own)) => {
            trailer = own;
            out.span(&header)
        }
        Event::Data(stream) => out.span(&stream),
        Event::End => out.write(&trailer),
    })?;
    out.span(&members.frame.rest()?)
}
