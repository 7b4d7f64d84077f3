//! The text of objects, in which ids are replaced by their numbers.

use refrain_format::wire::{unzigzag, zigzag};

use crate::arena::{Reader, Writer};
use crate::error::{Error, Result, ensure};
use crate::formats::git::entry::Column;
use crate::formats::git::ids::{Ids, Lookup};

/// Stands in a text for the next reference. The reference 0 is this byte itself.
const ESCAPE: u8 = 1;
const HEX: &[u8; 16] = b"0123456789abcdef";

/// What it takes to read a text without the ids themselves.
#[derive(Clone, Copy)]
pub struct IdCount {
    pub count: usize,
    pub width: usize,
}

/// The place in a text where the id of an object belongs.
#[derive(Clone, Copy)]
pub struct Reference {
    at: u32,
    pub number: u32,
}

/// A text that has zeros where its ids belong.
pub struct Text {
    pub bytes: Vec<u8>,
    pub column: Column,
    pub references: Vec<Reference>,
}

impl Text {
    pub fn filled(mut self, ids: &Ids) -> Vec<u8> {
        for Reference { at, number } in self.references {
            let (id, place) = (ids.get(number), &mut self.bytes[at as usize..]);
            if self.column == Column::Commits {
                for (digits, byte) in place.as_chunks_mut().0.iter_mut().zip(id) {
                    *digits = [byte >> 4, byte & 15].map(|digit| HEX[usize::from(digit)]);
                }
            } else {
                place[..id.len()].copy_from_slice(id);
            }
        }
        self.bytes
    }
}

/// The three columns of text, and the references that belong in two of them.
///
/// A reference counts from the object that makes it, as suits a commit's parent, or from the last
/// one that did not, as suits the entries of a tree.
pub struct Texts<T> {
    pub columns: [T; 3],
    pub references: T,
    last: u32,
}

impl<T> Texts<T> {
    pub fn new(columns: [T; 3], references: T) -> Self {
        Self { columns, references, last: 0 }
    }
}

impl Texts<Writer> {
    /// Adds `text` of the object with the number `own`.
    pub fn write(&mut self, lookup: &Lookup, own: u32, column: Column, text: &[u8]) -> Result<()> {
        let out = &mut self.columns[column as usize];
        if column == Column::Blobs || lookup.ids.bytes.is_empty() {
            return out.write(text);
        }
        let is_hex = column == Column::Commits;
        let mut written = 0;
        let mut at = 0;
        while at < text.len() {
            let rest = &text[at..];
            let found = if is_hex { lookup.find_hex(rest) } else { lookup.find(rest) };
            if found.is_none() && text[at] != ESCAPE {
                at += 1;
                continue;
            }
            out.write(&text[written..at])?;
            out.byte(ESCAPE)?;
            self.references.varint(found.map_or(0, |number| {
                let [near, far] = [own, self.last].map(|from| i64::from(number) - i64::from(from));
                if near.abs() < far.abs() {
                    return 2 * zigzag(near) + 1;
                }
                self.last = number;
                2 * zigzag(far) + 2
            }))?;
            at += found.map_or(1, |_| lookup.ids.width << u8::from(is_hex));
            written = at;
        }
        out.write(&text[written..])
    }
}

impl Texts<Reader> {
    /// The next `length` bytes of trees or commits, for the object with the number `own`.
    pub fn read(&mut self, ids: IdCount, own: u32, column: Column, length: usize) -> Result<Text> {
        let input = &mut self.columns[column as usize];
        let mut references = Vec::new();
        if ids.count == 0 {
            return Ok(Text { bytes: input.take(length)?.to_vec(), column, references });
        }
        let mut bytes = Vec::with_capacity(length);
        while bytes.len() < length {
            let held = input.peek(1)?;
            let held = &held[..held.len().min(length - bytes.len())];
            if let plain @ 1.. = memchr::memchr(ESCAPE, held).unwrap_or(held.len()) {
                bytes.extend(input.take(plain)?);
                continue;
            }
            input.byte()?;
            let Some(code) = self.references.varint()?.checked_sub(1) else {
                bytes.push(ESCAPE);
                continue;
            };
            let from = if code % 2 == 0 { own } else { self.last };
            let number = u64::from(from).wrapping_add_signed(unzigzag(code / 2));
            if number >= ids.count as u64 {
                return Err(Error::Malformed("a reference is to no object"));
            }
            if code % 2 == 1 {
                self.last = number as u32;
            }
            references.push(Reference { at: bytes.len() as u32, number: number as u32 });
            bytes.resize(bytes.len() + (ids.width << u8::from(column == Column::Commits)), 0);
        }
        ensure(bytes.len() == length, "an id runs past the end of its object")?;
        Ok(Text { bytes, column, references })
    }
}
