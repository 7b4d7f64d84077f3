//! Following a pack's recipe.
//!
//! A delta gives its base as a distance in bytes, which is not known until the objects between them
//! are deflated. So a first pass makes the streams and notes what goes around each, and a second
//! writes the pack.

use super::delta::{Columns, Delta};
use super::entry::{self, Column, HAS_BASE_SIZE, HAS_ZLIB_HEADER, IS_PARSED};
use super::names::{Names, Texts};
use crate::bytes::{Output, Reader, Shelf, Span, Writer};
use crate::error::{Error, Result, at_most, ensure};
use crate::gzip::Trailer;
use crate::limits::{OBJECT_BYTES, STREAMS};
use crate::recipe::{Kind, Recipe};
use crate::streams::{Deflater, Plain};

struct Objects<'a> {
    shelf: &'a dyn Shelf,
    names: Names,
    codes: Reader<'a>,
    numbers: Reader<'a>,
    bases: Reader<'a>,
    deltas: Columns<Reader<'a>>,
    texts: Texts<Reader<'a>>,
    zlib_header: [u8; 2],
    /// The size of each object so far, once it is whole.
    sizes: Vec<u32>,
    /// For each object: its head, how many objects back its base is or else 0, the rest of what
    /// precedes its stream, and its checksum.
    notes: Writer<'a>,
}

/// Gives the offset and the CRC of each object, which the pack's index has too.
pub fn put_together<'a>(
    recipe: &Recipe<'a>,
    deflater: &Deflater<'a>,
    out: &mut Output,
) -> Result<Span> {
    let shelf = recipe.shelf;
    let [names, blobs, trees, commits] = recipe.fixed_parts()?;
    let [mut frame, codes, numbers, bases, steps, shifts, lengths, references, streams] =
        recipe.sections()?;
    let count = at_most("objects", codes.left(), STREAMS)?;
    let columns = [blobs, trees, commits].map(|part| Reader::new(shelf, part.bytes.clone()));
    let mut objects = Objects {
        shelf,
        names: Names::read(shelf, &names.bytes, frame.byte()?)?,
        codes,
        numbers,
        bases,
        deltas: Columns { steps, shifts, lengths },
        texts: Texts::new(columns, references),
        zlib_header: entry::FIRST_ZLIB_HEADER,
        sizes: Vec::new(),
        notes: Writer::new(shelf),
    };
    let mut deflated = deflater.deflate(|| objects.next_plain(), streams)?;
    let mut notes = Reader::new(shelf, objects.finish()?);

    out.span(&frame.counted_span()?)?;
    let mut listed = Writer::new(shelf);
    let mut offsets: Vec<u64> = Vec::with_capacity(count);
    for own in 0..count {
        offsets.push(out.position());
        let mut head = noted_bytes(&mut notes)?.to_vec();
        if let back @ 1.. = notes.varint()? {
            entry::put_distance(&mut head, offsets[own] - offsets[own - back as usize]);
        }
        head.extend(noted_bytes(&mut notes)?);
        let mut crc = crc32fast::Hasher::new();
        let mut write = |bytes: &[u8]| {
            crc.update(bytes);
            out.write(bytes)
        };
        write(&head)?;
        deflated.next_stream()?.read_out(shelf, &mut write)?;
        write(noted_bytes(&mut notes)?)?;
        listed.write(&offsets[own].to_le_bytes())?;
        listed.write(&crc.finalize().to_le_bytes())?;
    }
    out.span(&frame.rest()?)?;
    listed.so_far()
}

fn note_bytes(notes: &mut Writer, bytes: &[u8]) -> Result<()> {
    notes.byte(bytes.len() as u8)?;
    notes.write(bytes)
}

fn noted_bytes<'r>(notes: &'r mut Reader) -> Result<&'r [u8]> {
    let length = notes.byte()?;
    notes.take(length.into())
}

impl Objects<'_> {
    fn next_plain(&mut self) -> Result<Option<Plain>> {
        if self.codes.left() == 0 {
            return Ok(None);
        }
        let own = self.sizes.len();
        let code = self.codes.byte()?;
        let kind = code & entry::TYPE_MASK;
        let mut back = 0;
        let mut before_stream = Vec::new();
        match kind {
            entry::OFFSET_DELTA => {
                back = self.bases.count("objects before a delta", own as u64)?;
                ensure(back > 0, "a delta is its own base")?;
            }
            entry::NAMED_DELTA => {
                let width = self.names.width;
                before_stream = self.texts.read(&self.names, own as u32, Column::Trees, width)?;
            }
            _ => {}
        }
        if code & HAS_ZLIB_HEADER != 0 {
            self.zlib_header = self.numbers.array()?;
        }
        before_stream.extend(self.zlib_header);
        let base_size = self.sizes.get(own - back).copied().unwrap_or(0);
        let (plain, whole_size) = self.read_plain(code, base_size.into())?;
        self.sizes.push(whole_size as u32);

        let mut trailer = Trailer::new(Kind::Zlib);
        match &plain {
            Plain::Held(bytes) => trailer.update(bytes),
            Plain::Shelved(span) => span.scan(self.shelf, |bytes| trailer.update(bytes))?,
        }
        let mut head = Vec::new();
        entry::put_head(&mut head, kind, plain.len());
        note_bytes(&mut self.notes, &head)?;
        self.notes.varint(back as u64)?;
        note_bytes(&mut self.notes, &before_stream)?;
        note_bytes(&mut self.notes, &trailer.bytes())?;
        Ok(Some(plain))
    }

    /// Also gives the object's size once it is whole.
    fn read_plain(&mut self, code: u8, mut base_size: u64) -> Result<(Plain, u64)> {
        let own = self.sizes.len() as u32;
        let column = Column::of_code(code)?;
        let held = |size| at_most("bytes in an object", size, OBJECT_BYTES);
        if code & IS_PARSED != 0 {
            if code & HAS_BASE_SIZE != 0 {
                base_size = self.numbers.varint()?;
            }
            let delta = Delta::read(&mut self.deltas, base_size)?;
            let inserted =
                self.texts.read(&self.names, own, column, held(delta.inserted_bytes())?)?;
            return Ok((Plain::Held(delta.bytes(&inserted)), delta.result_size()));
        }
        if code & HAS_BASE_SIZE != 0 {
            return Err(Error::Malformed("an object's code is not known"));
        }
        let size = self.numbers.varint()?;
        let plain = match column {
            Column::Blobs if size > OBJECT_BYTES => {
                Plain::Shelved(self.texts.columns[column as usize].span(size)?)
            }
            _ => Plain::Held(self.texts.read(&self.names, own, column, held(size)?)?),
        };
        Ok((plain, size))
    }

    /// Gives the notes.
    fn finish(mut self) -> Result<Span> {
        let Columns { steps, shifts, lengths } = &self.deltas;
        let sections = [&self.numbers, &self.bases, steps, shifts, lengths, &self.texts.references];
        sections.into_iter().chain(&self.texts.columns).try_for_each(Reader::finish)?;
        self.notes.so_far()
    }
}
