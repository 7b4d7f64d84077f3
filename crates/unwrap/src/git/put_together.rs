//! Following a pack's recipe.
//!
//! A delta gives its base as a distance in bytes, which is not known until the objects between them
//! are deflated. So a first pass makes the streams and notes what goes around each, and a second
//! writes the pack.

use super::entry;
use super::names::Names;
use super::objects::{Base, Body, Object, Objects, Sections};
use super::texts::NameCount;
use crate::bytes::{Output, Reader, Shelf, Span, Writer};
use crate::error::Result;
use crate::gzip::Trailer;
use crate::recipe::{Kind, Recipe};
use crate::streams::{Deflater, Plain};

/// Gives the offset and the CRC of each object, which the pack's index has too.
pub fn put_together<'a>(
    recipe: &Recipe<'a>,
    deflater: &Deflater<'a>,
    out: &mut Output,
) -> Result<Span> {
    let shelf = recipe.shelf;
    let [names, columns @ ..] = recipe.fixed_parts::<4>()?;
    let Sections { width, count, mut frame, streams, objects } = Sections::of(recipe)?;
    let names = Names::read(shelf, &names.bytes, width)?;
    let name_count = NameCount { count: names.count(), width: names.width };
    let mut objects = Objects::new(shelf, objects, columns, name_count);
    let mut notes = Writer::new(shelf);
    let next_plain = || objects.next()?.map(|it| note(shelf, it, &names, &mut notes)).transpose();
    let mut deflated = deflater.deflate(next_plain, streams)?;
    objects.finish()?;
    drop(names);
    let mut notes = Reader::new(shelf, notes.so_far()?);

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

/// Gives the object's plain text. Notes its head, how many objects back its base is or else 0, the
/// rest of what precedes its stream, and its checksum.
fn note(shelf: &dyn Shelf, object: Object, names: &Names, notes: &mut Writer) -> Result<Plain> {
    let (back, mut before_stream) = match object.base {
        Base::None => (0, Vec::new()),
        Base::Back(back) => (back, Vec::new()),
        Base::Named(name) => (0, name.filled(names)),
    };
    before_stream.extend(object.zlib_header);
    let plain = match object.body {
        Body::Copied(text) => Plain::Held(text.filled(names)),
        Body::Parsed(delta, inserted) => Plain::Held(delta.bytes(&inserted.filled(names))),
        Body::Large(span) => Plain::Shelved(span),
    };
    let trailer = match &plain {
        Plain::Held(bytes) => {
            let mut trailer = Trailer::new(Kind::Zlib);
            trailer.update(bytes);
            trailer.bytes()
        }
        Plain::Shelved(span) => Trailer::of(Kind::Zlib, shelf, span)?,
    };
    let mut head = Vec::new();
    entry::put_head(&mut head, object.kind, plain.len());
    note_bytes(notes, &head)?;
    notes.varint(back as u64)?;
    note_bytes(notes, &before_stream)?;
    note_bytes(notes, &trailer)?;
    Ok(plain)
}
