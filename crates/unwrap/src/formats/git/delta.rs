//! Deltas: as git writes them, and as columns of a recipe.

use std::borrow::Cow;

use refrain_format::wire::{Cursor, put_varint};

use super::matching::Match;
use super::object::{Object, ObjectWriter};
use crate::arena::{Arena, Reader, Writer};
use crate::error::{Error, Result, at_most, ensure};
use crate::limits::OBJECT_BYTES;

/// A copy of this length is written with no bytes for it.
const DEFAULT_LENGTH: u32 = 1 << 16;
const LONGEST_COPY: u64 = (1 << 24) - 1;
/// Most deltas have no more steps, and so take one allocation.
const USUAL_STEPS: usize = 64;

/// In the column of steps, a byte below `COPY` inserts that many bytes, and 0 ends the delta.
const END: u8 = 0;
const COPY: u8 = 0x80;
/// The copy runs to the end of the base.
const TO_THE_END: u8 = 1;
/// It starts where the one before ended: the bytes between them were inserted.
const RESUMES: u8 = 2;
/// It starts later by the bytes that were inserted: those replaced as many.
const REPLACES: u8 = 4;

#[derive(Clone, Copy)]
enum Step {
    Insert(u8),
    Copy { offset: u32, length: u32 },
}

pub struct Delta {
    pub base_size: u64,
    steps: Vec<Step>,
    inserted_bytes: u64,
    copied_bytes: u64,
}

/// The columns that hold the instructions of all deltas.
pub struct Columns<T> {
    pub steps: T,
    pub shifts: T,
    pub lengths: T,
}

impl Delta {
    fn new(base_size: u64) -> Self {
        Self {
            base_size,
            steps: Vec::with_capacity(USUAL_STEPS),
            inserted_bytes: 0,
            copied_bytes: 0,
        }
    }

    #[inline(always)]
    fn push(&mut self, step: Step) {
        match step {
            Step::Insert(count) => self.inserted_bytes += u64::from(count),
            Step::Copy { length, .. } => self.copied_bytes += u64::from(length),
        }
        self.steps.push(step);
    }

    /// Also gives all that it inserts. It fails unless those give `bytes` back.
    pub fn parse(bytes: &[u8]) -> Option<(Self, Vec<u8>)> {
        let mut cursor = Cursor(bytes);
        let mut delta = Self::new(cursor.varint().ok()?);
        cursor.varint().ok()?;
        let mut inserted = Vec::new();
        while !cursor.0.is_empty() {
            let (step, bytes) = read_step(&mut cursor)?;
            inserted.extend(bytes);
            delta.push(step);
        }
        (delta.bytes(&inserted) == bytes).then_some((delta, inserted))
    }

    /// `inserted` has [`inserted_bytes`](Self::inserted_bytes) bytes.
    pub fn bytes(&self, mut inserted: &[u8]) -> Vec<u8> {
        let mut bytes = Vec::with_capacity(inserted.len() + 4 * self.steps.len() + 8);
        put_varint(&mut bytes, self.base_size);
        put_varint(&mut bytes, self.result_size());
        for &step in &self.steps {
            match step {
                Step::Insert(count) => {
                    bytes.push(count);
                    bytes.extend(inserted.split_off(..count.into()).unwrap_or_default());
                }
                Step::Copy { offset, length } => put_copy(&mut bytes, offset, length),
            }
        }
        bytes
    }

    /// The length of [`bytes`](Self::bytes).
    pub fn length(&self) -> u64 {
        let fields = |step: &Step| match *step {
            Step::Insert(_) => 0,
            Step::Copy { offset, length } => {
                copy_fields(offset, length).iter().filter(|&&field| field != 0).count()
            }
        };
        let varint = |value: u64| u64::from(value.max(1).ilog2() / 7 + 1);
        let steps = self.steps.len() + self.steps.iter().map(fields).sum::<usize>();
        varint(self.base_size) + varint(self.result_size()) + steps as u64 + self.inserted_bytes
    }

    /// Writes its steps alone, as two varints each, for [`apply`].
    pub fn write_steps(&self, out: &mut Writer) -> Result<()> {
        for &step in &self.steps {
            let (length, source) = match step {
                Step::Insert(count) => (count.into(), 0),
                Step::Copy { offset, length } => (length.into(), u64::from(offset) + 1),
            };
            out.varint(length)?;
            out.varint(source)?;
        }
        Ok(())
    }

    pub fn inserted_bytes(&self) -> u64 {
        self.inserted_bytes
    }

    pub fn result_size(&self) -> u64 {
        self.inserted_bytes + self.copied_bytes
    }

    pub fn write(&self, columns: &mut Columns<Writer>) -> Result<()> {
        let mut end = 0;
        let mut inserted = 0;
        for &step in &self.steps {
            match step {
                Step::Insert(count) => {
                    inserted += i64::from(count);
                    columns.steps.byte(count)?;
                }
                Step::Copy { offset, length } => {
                    let mut code = COPY;
                    match i64::from(offset) - end {
                        0 => code |= RESUMES,
                        shift if shift == inserted => code |= REPLACES,
                        shift => columns.shifts.zigzag(shift)?,
                    }
                    end = i64::from(offset) + i64::from(length);
                    inserted = 0;
                    if end as u64 == self.base_size {
                        code |= TO_THE_END;
                    } else {
                        columns.lengths.varint(length.into())?;
                    }
                    columns.steps.byte(code)?;
                }
            }
        }
        columns.steps.byte(END)
    }

    pub fn read(columns: &mut Columns<Reader>, base_size: u64) -> Result<Self> {
        const WRONG: Error = Error::Malformed("a delta's step is not legal");
        let mut delta = Self::new(base_size);
        let mut end = 0u64;
        let mut inserted = 0;
        while let code @ 1.. = columns.steps.byte()? {
            at_most("steps in a delta", delta.steps.len() as u64 + 1, OBJECT_BYTES)?;
            if code < COPY {
                inserted += i64::from(code);
                delta.push(Step::Insert(code));
                continue;
            }
            let offset = end.wrapping_add_signed(match code & !(COPY | TO_THE_END) {
                0 => columns.shifts.zigzag()?,
                RESUMES => 0,
                REPLACES => inserted,
                _ => return Err(WRONG),
            });
            let length = match code & TO_THE_END {
                0 => columns.lengths.varint()?,
                _ => base_size.saturating_sub(offset),
            };
            if offset > u32::MAX.into() || !(1..=LONGEST_COPY).contains(&length) {
                return Err(WRONG);
            }
            delta.push(Step::Copy { offset: offset as u32, length: length as u32 });
            end = offset + length;
            inserted = 0;
        }
        Ok(delta)
    }
}

/// The next step of a delta as git writes it, with what it inserts.
#[inline]
fn read_step<'d>(cursor: &mut Cursor<'d>) -> Option<(Step, &'d [u8])> {
    match cursor.byte().ok()? {
        END => None,
        count @ 1..COPY => Some((Step::Insert(count), cursor.take(count.into()).ok()?)),
        code @ COPY.. => {
            let mut fields = [0; 8];
            for (bit, field) in fields[..7].iter_mut().enumerate() {
                *field = if code >> bit & 1 == 1 { cursor.byte().ok()? } else { 0 };
            }
            let fields = u64::from_le_bytes(fields);
            let length = Some((fields >> 32) as u32).filter(|&length| length > 0);
            Some((
                Step::Copy { offset: fields as u32, length: length.unwrap_or(DEFAULT_LENGTH) },
                &[],
            ))
        }
    }
}

#[inline]
pub fn put_copy(out: &mut Vec<u8>, offset: u32, length: u32) {
    let (mut step, mut used) = ([COPY; 8], 1);
    for (bit, field) in copy_fields(offset, length).into_iter().take(7).enumerate() {
        step[0] |= u8::from(field != 0) << bit;
        step[used] = field;
        used += usize::from(field != 0);
    }
    out.extend_from_slice(&step[..used]);
}

const BROKEN: Error = Error::Malformed("a delta is broken");

/// Reads the sizes of its base and of its result from the start of a delta as git writes it.
pub fn read_sizes(cursor: &mut Cursor) -> Result<[u64; 2]> {
    Ok([cursor.varint().map_err(|_| BROKEN)?, cursor.varint().map_err(|_| BROKEN)?])
}

/// The copies of such a `delta`, unless they are more than `most`.
pub fn copies(delta: &[u8], most: u64) -> Option<Vec<Match>> {
    let (mut cursor, mut copies, mut start) = (Cursor(delta), Vec::new(), 0);
    read_sizes(&mut cursor).ok()?;
    while !cursor.0.is_empty() && copies.len() as u64 <= most {
        start += match read_step(&mut cursor)?.0 {
            Step::Insert(count) => count.into(),
            Step::Copy { offset, length } => {
                copies.push(Match { start, source: offset as usize, length: length as usize });
                length as usize
            }
        };
    }
    Some(copies).filter(|copies| copies.len() as u64 <= most)
}

/// What such a `delta` makes of `base`.
pub fn resolve(arena: &Arena, delta: &Object, base: &Object) -> Result<Object> {
    const LONGEST_STEP: usize = 128;
    let window = |start: u64| -> Result<Cow<[u8]>> {
        Ok(match delta {
            Object::Held(bytes, _) => bytes[start as usize..].into(),
            Object::Long(span) => span.read(start..start + OBJECT_BYTES)?.into(),
        })
    };
    let head = window(0)?;
    let mut cursor = Cursor(&head);
    let [base_size, size] = read_sizes(&mut cursor)?;
    ensure(base_size == base.len(), "a delta is against an object of another size")?;
    let mut result = ObjectWriter::new(arena, size);
    let mut start = (head.len() - cursor.0.len()) as u64;
    while start < delta.len() {
        let bytes = window(start)?;
        let end = start + bytes.len() as u64;
        let mut cursor = Cursor(&bytes);
        while cursor.0.len() > if end < delta.len() { LONGEST_STEP } else { 0 } {
            match read_step(&mut cursor).ok_or(BROKEN)? {
                (Step::Insert(_), bytes) => result.write(bytes)?,
                (Step::Copy { offset, length }, _) => {
                    result.copy(base, offset.into(), length.into())?
                }
            }
        }
        start = end - cursor.0.len() as u64;
    }
    result.finish()
}

/// The bytes of a copy's offset and length. git writes those that are not zero.
#[inline(always)]
fn copy_fields(offset: u32, length: u32) -> [u8; 8] {
    let length = if length == DEFAULT_LENGTH { 0 } else { length };
    (u64::from(length) << 32 | u64::from(offset)).to_le_bytes()
}

/// What a delta with these [`steps`](Delta::write_steps) makes of `base`.
pub fn apply(steps: &[u8], base: &[u8], mut inserted: &[u8]) -> Result<Vec<u8>> {
    let mut result = Vec::with_capacity(base.len() + inserted.len());
    let mut steps = Cursor(steps);
    while !steps.0.is_empty()
        && let (Ok(length), Ok(source)) = (steps.varint(), steps.varint())
    {
        let bytes = match source.checked_sub(1) {
            None => inserted.split_off(..length as usize),
            Some(offset) => base.get(offset as usize..).and_then(|it| it.get(..length as usize)),
        };
        result.extend(bytes.ok_or(Error::Malformed("a delta copies past its base's end"))?);
    }
    Ok(result)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_length_of_a_delta_is_that_of_its_bytes() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..2000 {
            let mut delta = Delta::new(rng.u64(..) >> rng.u8(..64));
            for _ in 0..rng.u8(..6) {
                let offset = rng.u32(..) >> rng.u8(..32) << rng.u8(..32);
                delta.push(match rng.u8(..3) {
                    0 => Step::Insert(rng.u8(1..COPY)),
                    1 => Step::Copy { offset, length: 1 << rng.u8(..24) },
                    _ => Step::Copy { offset, length: rng.u32(1..1 << 24) },
                });
            }
            let bytes = delta.bytes(&vec![7; delta.inserted_bytes() as usize]);
            assert_eq!(delta.length(), bytes.len() as u64);
        }
    }
}
