//! Section 18.7: `GIT_PACK`.

use std::ops::Range;

use super::gzip::adler32;
use super::output::Output;
use super::pieces::deflate;
use crate::content::Content;
use crate::fields::*;

const OFFSET_DELTA: u8 = 6;
const NAMED_DELTA: u8 = 7;
const BLOBS: usize = 0;
const TREES: usize = 1;
const COMMITS: usize = 2;

/// Gives where each object lies in the output.
pub fn rebuild(
    sections: [Fields; 9],
    parts: [&Content; 4],
    out: &mut Output,
) -> Result<Vec<Range<usize>>> {
    let [mut frame, codes, mut numbers, mut bases, steps, shifts, lengths, references, mut streams] =
        sections;
    let [names, columns @ ..] = parts;
    let (width, names) = width_and_names(&mut frame, names)?;
    out.note(format!("pack: width {width}"));
    out.note_if(names.is_empty(), "pack: no names");
    must(length(codes.0) <= STREAMS, "too many objects")?;
    let columns = columns.map(|column| Fields(&column.bytes));
    let mut texts = Texts { names, columns, references, own: 0, last: 0 };
    let mut deltas = Deltas { steps, shifts, lengths };

    out.put(&frame.bytes(u64::MAX)?)?;
    let mut zlib_header = &[0x78, 0x9c][..];
    let mut objects: Vec<Range<usize>> = Vec::new();
    let mut whole: Vec<u32> = Vec::new();
    for (own, &code) in codes.0.iter().enumerate() {
        texts.own = own;
        let (object_type, column) = (code & 7, usize::from(code >> 3 & 3));
        let [is_parsed, has_base_size, has_zlib_header] = [5, 6, 7].map(|bit| code >> bit & 1 == 1);
        must(column != 3 && (is_parsed || !has_base_size), "an unknown code of a git object")?;
        let how = if is_parsed { "parsed" } else { "copied" };
        out.note(format!("pack: type {object_type} {how}"));
        out.note(format!("pack: column {column} {how}"));

        let mut base = None;
        if object_type == OFFSET_DELTA {
            let back = bases.varint(own as u64)? as usize;
            must(back >= 1, "a delta is its own base")?;
            base = Some(own - back);
        }
        let base_name =
            if object_type == NAMED_DELTA { texts.text(TREES, width, out)? } else { Vec::new() };
        if has_zlib_header {
            out.note("pack: a zlib header");
            zlib_header = numbers.take(2)?;
        }
        let (plain, whole_size) = if is_parsed {
            let (base_size, branch) = match base {
                _ if has_base_size => (numbers.varint(u64::MAX)?, "pack: a given base size"),
                Some(base) => (whole[base].into(), "pack: the base's size"),
                None => (0, "pack: no base size"),
            };
            out.note(branch);
            deltas.delta(base_size, &mut texts, column, out)?
        } else {
            let size = numbers.varint(if column == BLOBS { u64::MAX } else { OBJECT_BYTES })?;
            (texts.text(column, size, out)?, size)
        };
        whole.push(whole_size as u32);

        let offset = out.bytes.len();
        let n = length(&plain);
        out.note(if n > 15 { "pack: a long size" } else { "pack: a short size" });
        out.put(&[16 * object_type + (n % 16) as u8 + if n > 15 { 128 } else { 0 }])?;
        if n > 15 {
            out.put(&varint(n / 16))?;
        }
        if let Some(base) = base {
            let distance = distance(offset - objects[base].start);
            out.note(if distance.len() > 1 { "pack: a far base" } else { "pack: a near base" });
            out.put(&distance)?;
        }
        let deflated = deflate(&mut streams, &plain, out)?;
        out.put(&[&base_name, zlib_header, &deflated, &adler32(&plain)].concat())?;
        objects.push(offset..out.bytes.len());
    }
    out.put(frame.rest())?;
    let Deltas { steps, shifts, lengths } = deltas;
    let sections = [numbers, bases, steps, shifts, lengths, texts.references, streams];
    sections.iter().chain(&texts.columns).try_for_each(Fields::used_up)?;
    Ok(objects)
}

pub fn width_and_names<'a>(frame: &mut Fields, names: &'a Content) -> Result<(u64, Vec<&'a [u8]>)> {
    let width = frame.u8()?;
    must(width == 20 || width == 32, "an unknown width of names")?;
    let names = names.bytes.chunks_exact(width.into());
    must(names.remainder().is_empty() && names.len() as u64 <= NAMES, "an illegal list of names")?;
    Ok((width.into(), names.collect()))
}

fn varint(mut n: u64) -> Vec<u8> {
    let mut bytes = Vec::new();
    while n >= 128 {
        bytes.push(128 + (n % 128) as u8);
        n /= 128;
    }
    bytes.push(n as u8);
    bytes
}

fn distance(mut d: usize) -> Vec<u8> {
    let mut bytes = vec![(d % 128) as u8];
    while d >= 128 {
        d = d / 128 - 1;
        bytes.insert(0, 128 + (d % 128) as u8);
    }
    bytes
}

struct Texts<'a> {
    names: Vec<&'a [u8]>,
    columns: [Fields<'a>; 3],
    references: Fields<'a>,
    own: usize,
    last: usize,
}

impl Texts<'_> {
    fn text(&mut self, column: usize, n: u64, out: &mut Output) -> Result<Vec<u8>> {
        if column == BLOBS || self.names.is_empty() {
            return Ok(self.columns[column].take(n)?.into());
        }
        let mut text = Vec::new();
        while length(&text) < n {
            match self.columns[column].u8()? {
                1 => text.extend(self.reference(column, out)?),
                byte => text.push(byte),
            }
        }
        must(length(&text) == n, "a name runs past its text")?;
        Ok(text)
    }

    /// What a `01` stands for.
    fn reference(&mut self, column: usize, out: &mut Output) -> Result<Vec<u8>> {
        let r = self.references.varint(u64::MAX)?;
        if r == 0 {
            out.note("pack: 01 as itself");
            return Ok(vec![1]);
        }
        let is_from_own = r % 2 == 1;
        out.note(if is_from_own { "pack: a name from own" } else { "pack: a name from last" });
        let from = if is_from_own { self.own } else { self.last };
        let number = from.checked_add_signed(signed((r - 1) / 2) as isize);
        let number = number.filter(|&number| number < self.names.len());
        let number = number.ok_or(Rejection::Damaged("no such name"))?;
        if !is_from_own {
            self.last = number;
        }
        let name = self.names[number];
        if column == COMMITS {
            out.note("pack: a name in hexadecimal");
            return Ok(name.iter().flat_map(|byte| format!("{byte:02x}").into_bytes()).collect());
        }
        out.note("pack: a name as it is");
        Ok(name.into())
    }
}

struct Deltas<'a> {
    steps: Fields<'a>,
    shifts: Fields<'a>,
    lengths: Fields<'a>,
}

enum Step {
    Insert(u8),
    Copy { offset: u64, length: u64 },
}

impl Deltas<'_> {
    /// Gives `plain` and `result_size`.
    fn delta(
        &mut self,
        base_size: u64,
        texts: &mut Texts,
        column: usize,
        out: &mut Output,
    ) -> Result<(Vec<u8>, u64)> {
        let steps = self.steps(base_size, out)?;
        let (mut inserted, mut copied) = (0, 0);
        for step in &steps {
            match *step {
                Step::Insert(count) => inserted += u64::from(count),
                Step::Copy { length, .. } => copied += length,
            }
        }
        must(inserted <= OBJECT_BYTES, "a delta inserts too much")?;
        let text = texts.text(column, inserted, out)?;
        let mut text = Fields(&text);
        let result_size = inserted + copied;
        let mut plain = [varint(base_size), varint(result_size)].concat();
        for step in steps {
            match step {
                Step::Insert(count) => plain.extend([&[count], text.take(count.into())?].concat()),
                Step::Copy { offset, length } => plain.extend(copy(offset, length, out)),
            }
        }
        Ok((plain, result_size))
    }

    fn steps(&mut self, base_size: u64, out: &mut Output) -> Result<Vec<Step>> {
        let mut steps = Vec::new();
        let (mut end, mut inserted) = (0i128, 0);
        while let byte @ 1.. = self.steps.u8()? {
            must((steps.len() as u64) < OBJECT_BYTES, "a delta has too many steps")?;
            if byte < 128 {
                out.note("delta: an insert");
                inserted += i128::from(byte);
                steps.push(Step::Insert(byte));
                continue;
            }
            out.note(format!("delta: step {byte}"));
            let offset = end
                + match byte {
                    128 | 129 => self.shifts.zigzag()?.into(),
                    130 | 131 => 0,
                    132 | 133 => inserted,
                    _ => return Err(Rejection::Damaged("an unknown step")),
                };
            let length = match byte % 2 {
                0 => self.lengths.varint(u64::MAX)?.into(),
                _ => i128::from(base_size) - offset,
            };
            must(
                (0..1 << 32).contains(&offset) && (1..1 << 24).contains(&length),
                "an illegal copy",
            )?;
            (end, inserted) = (offset + length, 0);
            steps.push(Step::Copy { offset: offset as u64, length: length as u64 });
        }
        Ok(steps)
    }
}

fn copy(offset: u64, length: u64, out: &mut Output) -> Vec<u8> {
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
