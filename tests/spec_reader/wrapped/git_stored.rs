//! Sections 18.11 and 18.13: `GIT_STORED_PACK` and `GIT_LOOSE_OBJECT`.

use std::ops::Range;

use super::git_delta_model::{Correction, delta};
use super::git_object_ids::{with_header, word};
use super::git_pack::{distance, put_head};
use super::git_store::{objects_of, present, stepped};
use super::gzip::adler32;
use super::output::Output;
use super::pieces::deflate;
use crate::content::Content;
use crate::fields::*;

struct Entry<'a> {
    code: u8,
    number: usize,
    base: usize,
    zlib_header: &'a [u8],
}

/// Gives each entry's object, and where it lies in the output.
pub fn pack(
    mut all: [Fields; 10],
    [store]: [&Content; 1],
    out: &mut Output,
) -> Result<Vec<(usize, Range<usize>)>> {
    let [frame, codes, numbers, bases, hits, literals, shifts, lengths, verbatim, streams] =
        &mut all;
    let objects = objects_of(store)?;
    must(length(codes.0) <= STREAMS, "a pack has too many entries")?;
    let (mut entries, mut number, mut zlib_header) = (Vec::new(), 0, &b"\x78\x9c"[..]);
    for &code in codes.rest() {
        must(code < 16 && code % 8 != 4, "an unknown code")?;
        out.note(format!("entry: code {}", code % 8));
        number = stepped(number, numbers.zigzag()?, objects.len())?;
        let base = stepped(number, if code % 4 == 0 { 0 } else { bases.zigzag()? }, objects.len())?;
        if code >= 8 {
            out.note("entry: a zlib header");
            zlib_header = numbers.take(2)?;
        }
        entries.push(Entry { code, number, base, zlib_header });
    }

    let mut order = Vec::from_iter(0..entries.len());
    order.sort_by_key(|&index| entries[index].number);
    let mut made = vec![(0, Vec::new()); entries.len()];
    for index in order {
        let Entry { code, number, base, .. } = entries[index];
        let (target, base) = (&present(objects, number)?.data, &present(objects, base)?.data);
        let mut corrections = Vec::new();
        while code % 4 == 2
            && let Some(hits) = hits.varint(u64::MAX)?.checked_sub(1)
        {
            let (literals, shift) = (literals.varint(u64::MAX)? as usize, shifts.zigzag()?);
            corrections.push(Correction {
                hits,
                literals,
                shift,
                length: lengths.varint((1 << 24) - 1)? as usize,
            });
        }
        let plain = match code % 4 {
            0 => target.clone(),
            3 => verbatim.bytes(u64::MAX)?,
            _ => delta(base, target, &corrections, out)?,
        };
        made[index] = (length(&plain), [deflate(streams, &plain, out)?, adler32(&plain)].concat());
    }

    out.put(&frame.bytes(u64::MAX)?)?;
    let mut places: Vec<(usize, Range<usize>)> = Vec::new();
    for (Entry { code, number, base, zlib_header }, (n, stream)) in entries.into_iter().zip(made) {
        let offset = out.bytes.len();
        let (object_type, pointer) = match code % 8 {
            0 => (objects[number].object_type, Vec::new()),
            5.. => (7, objects[base].id.clone()),
            _ => {
                let base = places.iter().rfind(|place| place.0 == base);
                (
                    6,
                    distance(
                        offset
                            - base.ok_or(Rejection::Damaged("a base is not in its pack"))?.1.start,
                    ),
                )
            }
        };
        put_head(object_type, n, out)?;
        out.put(&[&pointer, zlib_header, &stream].concat())?;
        out.note_if(places.iter().any(|place| place.0 == number), "entry: a duplicate");
        places.push((number, offset..out.bytes.len()));
    }
    out.put(frame.rest())?;
    all.iter().try_for_each(Fields::used_up).map(|()| places)
}

pub fn loose(
    [mut frame, mut streams]: [Fields; 2],
    [store]: [&Content; 1],
    out: &mut Output,
) -> Result<()> {
    out.put(frame.take(2)?)?;
    let object = present(objects_of(store)?, frame.varint(u64::MAX)? as usize)?;
    let plain = with_header(word(object.object_type), &object.data);
    let deflated = deflate(&mut streams, &plain, out)?;
    out.put(&[deflated, adler32(&plain)].concat())?;
    frame.used_up().and(streams.used_up())
}
