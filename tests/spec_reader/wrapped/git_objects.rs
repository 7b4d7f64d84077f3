//! Section 18.7: the objects in a `GIT_PACK` recipe, apart from their ids.

use super::output::Output;
use crate::content::Content;
use crate::fields::*;

pub const OFFSET_DELTA: u8 = 6;
pub const REF_DELTA: u8 = 7;
const BLOBS: usize = 0;
const TREES: usize = 1;
const COMMITS: usize = 2;

pub struct Object<'a> {
    pub object_type: u8,
    /// For type 6, the base's number.
    pub base: Option<usize>,
    /// Empty unless the type is 7.
    pub base_id: Text,
    pub zlib_header: &'a [u8],
    /// If it is parsed: `base_size`, and the steps.
    pub delta: Option<(u64, Vec<Step>)>,
    pub text: Text,
    pub whole_size: u64,
}

#[derive(Default)]
pub struct Text {
    /// Those that stand for themselves.
    bytes: Vec<u8>,
    /// How many of those come before each id, and its number.
    pub ids: Vec<(usize, usize)>,
    is_hexadecimal: bool,
}

impl Text {
    pub fn with<'n>(&self, id: impl Fn(usize) -> &'n [u8]) -> Vec<u8> {
        let mut text = Vec::new();
        let mut done = 0;
        for &(at, number) in &self.ids {
            text.extend(&self.bytes[done..at]);
            done = at;
            for byte in id(number) {
                match self.is_hexadecimal {
                    true => text.extend(format!("{byte:02x}").bytes()),
                    false => text.push(*byte),
                }
            }
        }
        text.extend(&self.bytes[done..]);
        text
    }
}

/// `ids` is how many there are.
pub fn objects<'a>(
    [codes, mut numbers, mut bases, steps, shifts, lengths, references]: [Fields<'a>; 7],
    columns: [&'a Content; 3],
    width: u64,
    ids: usize,
    out: &mut Output,
) -> Result<Vec<Object<'a>>> {
    must(length(codes.0) <= STREAMS, "too many objects")?;
    let columns = columns.map(|column| Fields(&column.bytes));
    let mut texts = Texts { ids, width, columns, references, own: 0, last: 0 };
    let mut deltas = Deltas { steps, shifts, lengths };
    let mut zlib_header = &[0x78, 0x9c][..];
    let mut objects: Vec<Object> = Vec::new();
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
        let base_id =
            if object_type == REF_DELTA { texts.text(TREES, width, out)? } else { Text::default() };
        if has_zlib_header {
            out.note("pack: a zlib header");
            zlib_header = numbers.take(2)?;
        }
        let (delta, size, copied) = if is_parsed {
            let (base_size, branch) = match base {
                _ if has_base_size => (numbers.varint(u64::MAX)?, "pack: a given base size"),
                Some(base) => (objects[base].whole_size % (1 << 32), "pack: the base's size"),
                None => (0, "pack: no base size"),
            };
            out.note(branch);
            let steps = deltas.steps(base_size, out)?;
            let (mut inserted, mut copied) = (0, 0);
            for step in &steps {
                match *step {
                    Step::Insert(count) => inserted += u64::from(count),
                    Step::Copy { length, .. } => copied += length,
                }
            }
            must(inserted <= OBJECT_BYTES, "a delta inserts too much")?;
            (Some((base_size, steps)), inserted, copied)
        } else {
            (None, numbers.varint(if column == BLOBS { u64::MAX } else { OBJECT_BYTES })?, 0)
        };
        let text = texts.text(column, size, out)?;
        let whole_size = size + copied;
        objects.push(Object { object_type, base, base_id, zlib_header, delta, text, whole_size });
    }
    let Deltas { steps, shifts, lengths } = deltas;
    let sections = [numbers, bases, steps, shifts, lengths, texts.references];
    sections.iter().chain(&texts.columns).try_for_each(Fields::used_up)?;
    Ok(objects)
}

struct Texts<'a> {
    ids: usize,
    width: u64,
    columns: [Fields<'a>; 3],
    references: Fields<'a>,
    own: usize,
    last: usize,
}

impl Texts<'_> {
    fn text(&mut self, column: usize, n: u64, out: &mut Output) -> Result<Text> {
        let mut text = Text { is_hexadecimal: column == COMMITS, ..Text::default() };
        if column == BLOBS || self.ids == 0 {
            text.bytes = self.columns[column].take(n)?.into();
            return Ok(text);
        }
        let (id_length, branch) = match column {
            COMMITS => (2 * self.width, "pack: an id in hexadecimal"),
            _ => (self.width, "pack: an id as it is"),
        };
        let so_far = |text: &Text| length(&text.bytes) + id_length * text.ids.len() as u64;
        while so_far(&text) < n {
            let byte = self.columns[column].u8()?;
            match if byte == 1 { self.reference(out)? } else { None } {
                Some(number) => {
                    out.note(branch);
                    text.ids.push((text.bytes.len(), number));
                }
                None => text.bytes.push(byte),
            }
        }
        must(so_far(&text) == n, "an id runs past its text")?;
        Ok(text)
    }

    /// The number of the id that a `01` stands for, unless it stands for itself.
    fn reference(&mut self, out: &mut Output) -> Result<Option<usize>> {
        let r = self.references.varint(u64::MAX)?;
        if r == 0 {
            out.note("pack: 01 as itself");
            return Ok(None);
        }
        let is_from_own = r % 2 == 1;
        out.note(if is_from_own { "pack: an id from own" } else { "pack: an id from last" });
        let from = if is_from_own { self.own } else { self.last };
        let number = from.checked_add_signed(signed((r - 1) / 2) as isize);
        let number = number.filter(|&number| number < self.ids);
        let number = number.ok_or(Rejection::Damaged("no such id"))?;
        if !is_from_own {
            self.last = number;
        }
        Ok(Some(number))
    }
}

struct Deltas<'a> {
    steps: Fields<'a>,
    shifts: Fields<'a>,
    lengths: Fields<'a>,
}

pub enum Step {
    Insert(u8),
    Copy { offset: u64, length: u64 },
}

impl Deltas<'_> {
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
