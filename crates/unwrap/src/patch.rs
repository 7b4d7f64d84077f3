//! Coding headers against what they were expected to be, and names against the one before.
//!
//! A wrong expectation costs bytes and nothing else, so no header needs to be understood fully.

use crate::arena::{Reader, Writer};
use crate::error::{Error, Result, at_most};
use crate::limits::HEADER_BYTES;

/// Edits with fewer equal bytes between them are joined, since each takes two numbers.
const LEAST_SKIP: usize = 3;

/// Writes the edits that turn `expected` into `actual`.
pub fn write(out: &mut Writer, mut expected: Vec<u8>, actual: &[u8]) -> Result<()> {
    let is_resized = expected.len() != actual.len();
    expected.resize(actual.len(), 0);
    let mut edits: Vec<std::ops::Range<usize>> = Vec::new();
    if expected != actual {
        for at in (0..actual.len()).filter(|&at| expected[at] != actual[at]) {
            match edits.last_mut() {
                Some(last) if at - last.end < LEAST_SKIP => last.end = at + 1,
                _ => edits.push(at..at + 1),
            }
        }
    }
    out.varint(2 * edits.len() as u64 + u64::from(is_resized))?;
    if is_resized {
        out.varint(actual.len() as u64)?;
    }
    let mut end = 0;
    for edit in edits {
        out.varint((edit.start - end) as u64)?;
        out.varint(edit.len() as u64)?;
        end = edit.end;
        out.write(&actual[edit])?;
    }
    Ok(())
}

pub fn read(edits: &mut Reader, mut bytes: Vec<u8>) -> Result<Vec<u8>> {
    let code = edits.varint()?;
    let length = if code % 2 == 1 { edits.varint()? } else { bytes.len() as u64 };
    bytes.resize(at_most("bytes in a header", length, HEADER_BYTES)?, 0);
    let mut end = 0;
    for _ in 0..code / 2 {
        let start = end + edits.count("bytes in a header", HEADER_BYTES)?;
        end = start + edits.count("bytes in a header", HEADER_BYTES)?;
        let edited = bytes.get_mut(start..end).filter(|edited| !edited.is_empty());
        let edited = edited.ok_or(Error::Malformed("an edit is empty or outside its header"))?;
        edited.copy_from_slice(edits.take(end - start)?);
    }
    Ok(bytes)
}

/// The name before the next one.
#[derive(Default)]
pub struct LastName(Vec<u8>);

impl LastName {
    pub fn write(&mut self, out: &mut Writer, name: &[u8]) -> Result<()> {
        let shared = self.0.iter().zip(name).take_while(|(a, b)| a == b).count();
        out.varint((self.0.len() - shared) as u64)?;
        out.varint((name.len() - shared) as u64)?;
        self.0.truncate(shared);
        self.0.extend(&name[shared..]);
        out.write(&name[shared..])
    }

    pub fn read(&mut self, names: &mut Reader) -> Result<&[u8]> {
        let dropped = names.count("bytes dropped from a name", self.0.len() as u64)?;
        self.0.truncate(self.0.len() - dropped);
        let added = names.count("bytes in a name", u64::from(u16::MAX) - self.0.len() as u64)?;
        self.0.extend(names.take(added)?);
        Ok(&self.0)
    }
}
