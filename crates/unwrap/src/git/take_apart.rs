//! Writing a pack's recipe.

use byteorder::{BE, ByteOrder};
use refrain_deflate::{Guess, Piece};

use super::delta::{Columns, Delta};
use super::entry::{self, Column, HAS_BASE_SIZE, HAS_ZLIB_HEADER, IS_PARSED};
use super::names::{Lookup, Names};
use super::texts::Texts;
use crate::bytes::{Reader, Span, Writer};
use crate::error::{Error, Result, at_most, ensure};
use crate::gzip::{Trailer, zlib_hint};
use crate::limits::{OBJECT_BYTES, STREAMS};
use crate::part::{Part, Role};
use crate::recipe::Kind;
use crate::streams::{Apart, Finds, Inflater, describe};
use crate::work::Work;

/// A head, a zlib header, the shortest stream and its checksum.
const SHORTEST_OBJECT: u64 = 9;

/// An object whose stream has begun.
struct Open {
    code: u8,
    size: u64,
    column: Column,
    /// The size of what it is a delta against, as far as that is known.
    base_size: u64,
    stream_start: u64,
    plain_bytes: u64,
    /// Its plain text so far, unless it is too large to be held.
    plain: Option<Vec<u8>>,
    trailer: Trailer,
}

struct Objects<'a> {
    inflater: Inflater<'a>,
    lookup: Lookup<'a>,
    count: usize,
    open: Option<Open>,
    zlib_header: [u8; 2],
    has_named_deltas: bool,
    /// For each object so far: where it starts, its size once it is whole, and its column.
    offsets: Vec<u64>,
    sizes: Vec<u32>,
    columns: Vec<Column>,

    codes: Writer<'a>,
    numbers: Writer<'a>,
    bases: Writer<'a>,
    deltas: Columns<Writer<'a>>,
    texts: Texts<Writer<'a>>,
    finds: Finds<'a>,
}

/// Without `names`, the pack's hash is not known. Only a delta that names its base shows it.
pub fn take_apart(work: &Work, file: &Span, names: Option<&Names>) -> Result<Apart> {
    let mut depends_on_width = false;
    match take_apart_with(work, file, names.unwrap_or(&Names::none(20)), &mut depends_on_width) {
        Err(first @ (Error::Malformed(_) | Error::CutOff))
            if depends_on_width && names.is_none() =>
        {
            // Any pack looks malformed with the wrong hash, so another reason is the truer one.
            let second = take_apart_with(work, file, &Names::none(32), &mut depends_on_width);
            second.map_err(|error| if matches!(error, Error::Malformed(_)) { first } else { error })
        }
        apart => apart,
    }
}

/// Passes a bundle's header, if there is one, and the pack's. Gives the number of objects.
fn pass_headers(input: &mut Reader) -> Result<usize> {
    if input.peek(1)?.starts_with(b"#") {
        while !input.peek(1)?.starts_with(b"\n") && input.until(b'\n', |_| Ok(()))? {}
        input.byte()?;
    }
    let header = input.array::<12>()?;
    ensure(header.starts_with(b"PACK"), "a bundle holds no pack")?;
    let count = u64::from(BE::read_u32(&header[8..]));
    if count > input.left() / SHORTEST_OBJECT {
        return Err(Error::CutOff);
    }
    at_most("objects", count, STREAMS)
}

fn take_apart_with(
    work: &Work,
    file: &Span,
    names: &Names,
    depends_on_width: &mut bool,
) -> Result<Apart> {
    let shelf = work.shelf;
    let writer = || Writer::new(shelf);
    let mut inflater = Inflater::new(work, file);
    let count = pass_headers(&mut inflater.input)?;
    let mut frame = writer();
    frame.byte(names.width as u8)?;
    frame.counted_span(&inflater.input.since(0))?;
    let mut objects = Objects {
        inflater,
        lookup: Lookup::new(names),
        count,
        open: None,
        zlib_header: entry::FIRST_ZLIB_HEADER,
        has_named_deltas: false,
        offsets: Vec::with_capacity(count),
        sizes: Vec::with_capacity(count),
        columns: Vec::with_capacity(count),
        codes: writer(),
        numbers: writer(),
        bases: writer(),
        deltas: Columns { steps: writer(), shifts: writer(), lengths: writer() },
        texts: Texts::new([writer(), writer(), writer()], writer()),
        finds: Finds::new(shelf),
    };
    let descriptions = describe(work, || objects.next_piece());
    *depends_on_width = objects.has_named_deltas;
    let descriptions = descriptions?;

    let Objects { inflater, codes, numbers, bases, deltas, texts, finds, .. } = objects;
    if inflater.input.left() < names.width as u64 {
        return Err(Error::CutOff);
    }
    frame.span(&inflater.finish()?)?;
    let Columns { steps, shifts, lengths } = deltas;
    let sections = [frame, codes, numbers, bases, steps, shifts, lengths, texts.references];
    let sections = sections.into_iter().map(|mut section| section.so_far());
    let mut all_names = writer();
    all_names.write(&names.bytes)?;
    let roles = [Role::GitNames, Role::GitBlobs, Role::GitTrees, Role::GitCommits];
    let parts = [all_names].into_iter().chain(texts.columns).zip(roles);
    let parts = parts.map(|(mut text, role)| Part::new(shelf, text.so_far()?, role));
    Ok(Apart {
        known: finds.finish(&descriptions)?,
        sections: sections.chain([Ok(descriptions.recipes)]).collect::<Result<_>>()?,
        parts: parts.collect::<Result<_>>()?,
        is_sure_gain: false,
    })
}

impl Objects<'_> {
    fn next_piece(&mut self) -> Result<Option<(Piece, Guess)>> {
        let mut open = match self.open.take() {
            Some(open) => open,
            None if self.sizes.len() == self.count => return Ok(None),
            None => self.begin()?,
        };
        let hint = zlib_hint(self.zlib_header)?;
        let piece = self.inflater.next_piece()?;
        open.plain_bytes += piece.plain().len() as u64;
        ensure(open.plain_bytes <= open.size, "an object is longer than it claims")?;
        open.trailer.update(piece.plain());
        match &mut open.plain {
            Some(plain) => plain.extend_from_slice(piece.plain()),
            None => self.texts.columns[Column::Blobs as usize].write(piece.plain())?,
        }
        if piece.is_last() {
            self.end(open)?;
        } else {
            self.open = Some(open);
        }
        Ok(Some((piece, hint)))
    }

    fn begin(&mut self) -> Result<Open> {
        let own = self.offsets.len();
        let input = &mut self.inflater.input;
        let offset = input.position();
        let (mut code, size) = entry::read_head(input)?;
        let (column, base_size) = match code {
            entry::COMMIT | entry::TAG => (Column::Commits, 0),
            entry::TREE => (Column::Trees, 0),
            entry::BLOB => (Column::Blobs, 0),
            entry::OFFSET_DELTA => {
                let base = offset.wrapping_sub(entry::read_distance(input)?);
                let base = self.offsets.binary_search(&base);
                let base = base.map_err(|_| Error::Malformed("a delta's base is no object"))?;
                self.bases.varint((own - base) as u64)?;
                (self.columns[base], self.sizes[base].into())
            }
            entry::NAMED_DELTA => {
                self.has_named_deltas = true;
                let name = input.take(self.lookup.names.width)?;
                self.texts.write(&self.lookup, own as u32, Column::Trees, name)?;
                let base = self.lookup.find(name).and_then(|base| self.columns.get(base as usize));
                (base.copied().unwrap_or(Column::Blobs), 0)
            }
            _ => return Err(Error::Malformed("an object's type is not known")),
        };
        let zlib_header = input.array()?;
        if std::mem::replace(&mut self.zlib_header, zlib_header) != zlib_header {
            code |= HAS_ZLIB_HEADER;
            self.numbers.write(&zlib_header)?;
        }
        self.offsets.push(offset);
        Ok(Open {
            code,
            size,
            column,
            base_size,
            stream_start: input.position(),
            plain_bytes: 0,
            plain: (size <= OBJECT_BYTES).then(Vec::new),
            trailer: Trailer::new(Kind::Zlib),
        })
    }

    fn end(&mut self, open: Open) -> Result<()> {
        let Open { mut code, size, column, .. } = open;
        ensure(open.plain_bytes == size, "an object is shorter than it claims")?;
        self.finds.add(open.stream_start..self.inflater.input.position(), size)?;
        open.trailer.check(&mut self.inflater.input)?;
        let own = self.sizes.len() as u32;
        let is_delta = code & entry::TYPE_MASK >= entry::OFFSET_DELTA;
        let mut whole_size = size;
        if let Some(plain) = &open.plain {
            self.finds.expect_plain(plain);
            code |= (column as u8) << entry::COLUMN_SHIFT;
            if let Some((delta, inserted)) = is_delta.then(|| Delta::parse(plain)).flatten() {
                code |= IS_PARSED;
                if delta.base_size != open.base_size {
                    code |= HAS_BASE_SIZE;
                    self.numbers.varint(delta.base_size)?;
                }
                whole_size = delta.result_size();
                delta.write(&mut self.deltas)?;
                self.texts.write(&self.lookup, own, column, &inserted)?;
            } else {
                self.texts.write(&self.lookup, own, column, plain)?;
            }
        }
        if code & IS_PARSED == 0 {
            self.numbers.varint(size)?;
        }
        self.sizes.push(whole_size as u32);
        self.columns.push(column);
        self.codes.byte(code)
    }
}
