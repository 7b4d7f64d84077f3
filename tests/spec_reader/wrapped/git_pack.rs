//! Section 18.7: the output of `GIT_PACK`.

use std::ops::Range;

use super::git_objects::{Object, Step, objects};
use super::gzip::adler32;
use super::output::Output;
use super::pieces::deflate;
use crate::content::Content;
use crate::fields::*;

/// Gives where each object lies in the output.
pub fn rebuild(
    [mut frame, sections @ .., mut streams]: [Fields; 9],
    [ids, columns @ ..]: [&Content; 4],
    out: &mut Output,
) -> Result<Vec<Range<usize>>> {
    let (width, ids) = width_and_ids(&mut frame, ids)?;
    out.note(format!("pack: width {width}"));
    out.note_if(ids.is_empty(), "pack: no ids");
    out.put(&frame.bytes(u64::MAX)?)?;
    let mut places: Vec<Range<usize>> = Vec::new();
    for object in objects(sections, columns, width, ids.len(), out)? {
        let id = |number: usize| ids[number];
        let plain = plain(&object, object.text.with(id), out)?;
        let offset = out.bytes.len();
        put_head(object.object_type, length(&plain), out)?;
        if let Some(base) = object.base {
            let distance = distance(offset - places[base].start);
            out.note(if distance.len() > 1 { "pack: a far base" } else { "pack: a near base" });
            out.put(&distance)?;
        }
        let deflated = deflate(&mut streams, &plain, out)?;
        let base_id = object.base_id.with(id);
        out.put(&[&base_id, object.zlib_header, &deflated, &adler32(&plain)].concat())?;
        places.push(offset..out.bytes.len());
    }
    out.put(frame.rest())?;
    streams.used_up()?;
    Ok(places)
}

pub fn put_head(object_type: u8, n: u64, out: &mut Output) -> Result<()> {
    out.note(if n > 15 { "pack: a long size" } else { "pack: a short size" });
    out.put(&[16 * object_type + (n % 16) as u8 + if n > 15 { 128 } else { 0 }])?;
    if n > 15 { out.put(&varint(n / 16)) } else { Ok(()) }
}

pub fn width(frame: &mut Fields) -> Result<u8> {
    let width = frame.u8()?;
    must(width == 20 || width == 32, "an unknown width of ids")?;
    Ok(width)
}

pub fn width_and_ids<'a>(frame: &mut Fields, ids: &'a Content) -> Result<(u64, Vec<&'a [u8]>)> {
    let width = width(frame)?;
    let ids = ids.bytes.chunks_exact(width.into());
    must(ids.remainder().is_empty() && ids.len() as u64 <= OBJECT_IDS, "an illegal list of ids")?;
    Ok((width.into(), ids.collect()))
}

fn plain(object: &Object, text: Vec<u8>, out: &mut Output) -> Result<Vec<u8>> {
    let Some((base_size, steps)) = &object.delta else { return Ok(text) };
    let mut text = Fields(&text);
    let mut plain = [varint(*base_size), varint(object.whole_size)].concat();
    for step in steps {
        match *step {
            Step::Insert(count) => plain.extend([&[count], text.take(count.into())?].concat()),
            Step::Copy { offset, length } => plain.extend(copy(offset, length, out)),
        }
    }
    Ok(plain)
}

pub fn varint(mut n: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while n >= 128 {
        bytes.push(128 + (n % 128) as u8);
        n /= 128;
    }
    bytes.push(n as u8);
    bytes
}

pub fn distance(mut d: usize) -> Vec<u8> {
    let mut bytes = vec![(d % 128) as u8];
    while d >= 128 {
        d = d / 128 - 1;
        bytes.insert(0, 128 + (d % 128) as u8);
    }
    bytes
}

pub fn copy(offset: u64, length: u64, out: &mut Output) -> Vec<u8> {
    out.note_if(length == 65_536, "delta: a length of 65,536");
    out.note_if(offset == 65_536, "delta: an offset of 65,536");
    let length = if length == 65_536 { 0 } else { length };
    let seven = [&offset.to_le_bytes()[..4], &length.to_le_bytes()[..3]].concat();
    let mut step = vec![128];
    for (k, byte) in seven.into_iter().enumerate().filter(|&(_, byte)| byte != 0) {
        out.note(format!("delta: byte {k} of a copy"));
        step[0] += 1 << k;
        step.push(byte);
    }
    step
}
