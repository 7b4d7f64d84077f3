//! Writing a pack's recipe.

use refrain_deflate::{Guess, Piece};

use super::texts::Texts;
use crate::arena::{Span, Writer};
use crate::container::{Split, SplitContext};
use crate::error::{Error, Result, ensure};
use crate::formats::git::delta::{Columns, Delta};
use crate::formats::git::entry::{self, Column, HAS_BASE_SIZE, HAS_ZLIB_HEADER, IS_PARSED};
use crate::formats::git::ids::{Ids, Lookup};
use crate::formats::git::parts::{OBJECT_IDS, PACK_ROLES};
use crate::job::Job;
use crate::limits::OBJECT_BYTES;
use crate::streams::{Inflater, StreamLog, Trailer, describe, zlib_hint};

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
    has_ref_deltas: bool,
    /// For each object so far: where it starts, its size once it is whole, and its column.
    offsets: Vec<u64>,
    sizes: Vec<u32>,
    columns: Vec<Column>,

    codes: Writer,
    numbers: Writer,
    bases: Writer,
    deltas: Columns<Writer>,
    texts: Texts<Writer>,
    log: StreamLog,
}

/// Without `ids`, the pack's hash is not known. Only a delta that gives its base by id shows it.
pub fn split(context: &SplitContext, file: &Span, ids: Option<&Ids>) -> Result<Split> {
    let mut depends_on_width = false;
    match split_with(context, file, ids.unwrap_or(&Ids::none(20)), &mut depends_on_width) {
        Err(first @ (Error::Malformed(_) | Error::CutOff)) if depends_on_width && ids.is_none() => {
            // Any pack looks malformed with the wrong hash, so another reason is the truer one.
            let second = split_with(context, file, &Ids::none(32), &mut depends_on_width);
            second.map_err(|error| if matches!(error, Error::Malformed(_)) { first } else { error })
        }
        apart => apart,
    }
}

fn split_with(
    context: &SplitContext,
    file: &Span,
    ids: &Ids,
    depends_on_width: &mut bool,
) -> Result<Split> {
    let job @ Job { arena, .. } = context.job;
    let writer = || Writer::new(arena);
    let mut inflater = Inflater::new(job, file);
    let count = entry::read_headers(&mut inflater.input)?;
    let mut frame = writer();
    frame.byte(ids.width as u8)?;
    frame.counted_span(&inflater.input.since(0))?;
    let mut objects = Objects {
        inflater,
        lookup: Lookup::new(ids),
        count,
        open: None,
        zlib_header: entry::FIRST_ZLIB_HEADER,
        has_ref_deltas: false,
        offsets: Vec::with_capacity(count),
        sizes: Vec::with_capacity(count),
        columns: Vec::with_capacity(count),
        codes: writer(),
        numbers: writer(),
        bases: writer(),
        deltas: Columns { steps: writer(), shifts: writer(), lengths: writer() },
        texts: Texts::new([writer(), writer(), writer()], writer()),
        log: StreamLog::new(arena),
    };
    let descriptions = describe(job, || objects.next_piece());
    *depends_on_width = objects.has_ref_deltas;
    let descriptions = descriptions?;

    let Objects { inflater, codes, numbers, bases, deltas, texts, log, .. } = objects;
    if inflater.input.left() < ids.width as u64 {
        return Err(Error::CutOff);
    }
    frame.span(&inflater.finish()?)?;
    let Columns { steps, shifts, lengths } = deltas;
    let sections = [frame, codes, numbers, bases, steps, shifts, lengths, texts.references];
    let sections = sections.into_iter().map(|mut section| section.take());
    let mut all_ids = writer();
    all_ids.write(&ids.bytes)?;
    let parts = [all_ids].into_iter().chain(texts.columns).zip(PACK_ROLES);
    let parts = parts.map(|(mut text, role)| context.part(text.take()?, role));
    let mut parts = parts.collect::<Result<Vec<_>>>()?;
    // The ids are split in their turn, which replaces them by a recipe that computes them.
    parts[0].kind = Some(OBJECT_IDS);
    Ok(Split {
        streams: log.finish(descriptions.correction_bytes)?,
        sections: sections.chain([Ok(descriptions.records)]).collect::<Result<_>>()?,
        parts,
        ..Split::default()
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
            entry::REF_DELTA => {
                self.has_ref_deltas = true;
                let id = input.take(self.lookup.ids.width)?;
                self.texts.write(&self.lookup, own as u32, Column::Trees, id)?;
                let base = self.lookup.find(id).and_then(|base| self.columns.get(base as usize));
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
            trailer: Trailer::zlib(),
        })
    }

    fn end(&mut self, open: Open) -> Result<()> {
        let Open { mut code, size, column, .. } = open;
        ensure(open.plain_bytes == size, "an object is shorter than it claims")?;
        self.log.add(open.stream_start..self.inflater.input.position(), size)?;
        open.trailer.check(&mut self.inflater.input)?;
        let own = self.sizes.len() as u32;
        let is_delta = code & entry::TYPE_MASK >= entry::OFFSET_DELTA;
        let mut whole_size = size;
        if let Some(plain) = &open.plain {
            self.log.expect_plain(plain);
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
