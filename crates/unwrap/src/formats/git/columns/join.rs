//! Joining a pack by its recipe.

use std::sync::{Arc, OnceLock};

use super::objects::{Base, BodyText, Object, Objects, Sections};
use super::texts::IdCount;
use crate::arena::{Span, Writer};
use crate::error::{Error, Result};
use crate::formats::git::entry;
use crate::formats::git::ids::Ids;
use crate::job::Job;
use crate::limits::OBJECT_BYTES;
use crate::output::Output;
use crate::recipe::Recipe;
use crate::streams::{AssembledText, Compressor, Event, Plain, Trailer};

/// What goes around an object's stream.
struct ObjectFrame {
    /// Its type in the pack, and the length of its text.
    kind: u8,
    size: u64,
    /// How many objects back its base is, or else 0. The pack has that as a distance in bytes,
    /// which is not known until the objects between them are deflated.
    back: usize,
    /// The id of its base, if it is given so.
    base_id: Vec<u8>,
    zlib_header: [u8; 2],
    /// It is set by the thread that puts the object's text together.
    trailer: Arc<OnceLock<Vec<u8>>>,
}

/// Gives the offset and the CRC of each object, which the pack's index has too.
pub fn join(job: &Job, recipe: &Recipe, compressor: &Compressor, out: &mut Output) -> Result<Span> {
    let [ids, columns @ ..] = recipe.fixed_parts::<4>()?;
    let Sections { width, count, mut frame, records, objects } = Sections::of(recipe)?;
    let ids = Ids::read(&ids.bytes, width)?;
    let mut objects =
        Objects::new(objects, columns, IdCount { count: ids.count(), width: ids.width });
    out.span(&frame.counted_span()?)?;

    let mut listed = Writer::new(job.arena);
    let mut offsets: Vec<u64> = Vec::with_capacity(count);
    let (mut head, mut trailer) = (Vec::new(), Arc::default());
    let mut crc = crc32fast::Hasher::new();
    let next = || objects.next()?.map(|object| text_and_frame(object, &ids)).transpose();
    compressor.deflate(next, records, |event| {
        let offset = out.position();
        let mut write = |bytes: &[u8]| {
            crc.update(bytes);
            out.write(bytes)
        };
        match event {
            Event::Begin(around) => {
                head.clear();
                entry::put_head(&mut head, around.kind, around.size);
                if around.back > 0 {
                    entry::put_distance(&mut head, offset - offsets[offsets.len() - around.back]);
                }
                head.extend(around.base_id.into_iter().chain(around.zlib_header));
                trailer = around.trailer;
                offsets.push(offset);
                listed.write(&offset.to_le_bytes())?;
                write(&head)
            }
            Event::Data(stream) => stream.read_out(write),
            Event::End => {
                write(trailer.get().ok_or(Error::Mismatch)?)?;
                listed.write(&std::mem::take(&mut crc).finalize().to_le_bytes())
            }
        }
    })?;
    objects.finish()?;
    out.span(&frame.rest()?)?;
    listed.take()
}

fn text_and_frame(object: Object, ids: &Ids) -> Result<(Plain<'_>, ObjectFrame)> {
    let Object { kind, base, zlib_header, body } = object;
    let (back, base_id) = match base {
        Base::None => (0, Vec::new()),
        Base::Back(back) => (back, Vec::new()),
        Base::Id(id) => (0, id.filled(ids)),
    };
    let size = body.plain_bytes();
    let trailer = Arc::new(OnceLock::new());
    let own_trailer = trailer.clone();
    let plain = match body.text {
        BodyText::Blob(span) if span.len() > OBJECT_BYTES => {
            _ = trailer.set(Trailer::zlib().of(&span)?);
            Plain::Span(span)
        }
        text => Plain::Assembled(AssembledText::new(size, move || {
            let mut bytes = match text {
                BodyText::Blob(span) => span.read(0..span.len())?,
                BodyText::Other(text) => text.filled(ids),
            };
            if let Some(delta) = body.delta {
                bytes = delta.bytes(&bytes);
            }
            let mut sum = Trailer::zlib();
            sum.update(&bytes);
            _ = own_trailer.set(sum.bytes());
            Ok(bytes)
        })),
    };
    Ok((plain, ObjectFrame { kind, size, back, base_id, zlib_header, trailer }))
}
