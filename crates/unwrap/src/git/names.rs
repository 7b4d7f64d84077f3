//! The names of a pack's objects, and text in which they are replaced by numbers.

use refrain_format::wire::{unzigzag, zigzag};

use super::entry::Column;
use crate::bytes::{Reader, Shelf, Span, Writer};
use crate::error::{Error, Result, at_most, ensure};
use crate::limits::NAMES;

/// Stands in a text for the next reference. The reference 0 is this byte itself.
const ESCAPE: u8 = 1;
const HEX: &[u8; 16] = b"0123456789abcdef";
const LONGEST_NAME: usize = 32;

/// The hashes of a pack's objects, in the pack's order. There may be none.
pub struct Names {
    pub bytes: Vec<u8>,
    /// 20 for SHA-1, or 32 for SHA-256.
    pub width: usize,
}

impl Names {
    pub fn none(width: usize) -> Self {
        Self { bytes: Vec::new(), width }
    }

    pub fn read(shelf: &dyn Shelf, names: &Span, width: u8) -> Result<Self> {
        let is_whole = matches!(width, 20 | 32) && names.len().is_multiple_of(width.into());
        ensure(is_whole, "the names of objects have the wrong length")?;
        at_most("names", names.len() / u64::from(width), NAMES)?;
        Ok(Self { bytes: names.read(shelf, 0..names.len())?, width: width.into() })
    }

    pub fn count(&self) -> usize {
        self.bytes.len() / self.width
    }

    pub fn get(&self, number: u32) -> &[u8] {
        &self.bytes[number as usize * self.width..][..self.width]
    }

    /// The objects' numbers, in the order of their names.
    pub fn sorted(&self) -> Vec<u32> {
        let mut sorted: Vec<u32> = (0..self.count() as u32).collect();
        sorted.sort_unstable_by_key(|&number| (self.get(number), number));
        sorted
    }
}

/// Finds an object by its name.
pub struct Lookup<'a> {
    pub names: &'a Names,
    sorted: Vec<u32>,
    /// For each value of a name's first bits, where those names start in `sorted`. Most have none,
    /// so trying a position that holds no name is quick.
    starts: Vec<u32>,
    shift: u32,
}

impl<'a> Lookup<'a> {
    pub fn new(names: &'a Names) -> Self {
        let bits = (names.count().max(1).ilog2() + 4).min(22);
        let mut this = Self { names, sorted: names.sorted(), starts: Vec::new(), shift: 24 - bits };
        let mut starts = vec![0; (1 << bits) + 1];
        for name in names.bytes.chunks(names.width) {
            starts[this.bucket(name) + 1] += 1;
        }
        for bucket in 1..starts.len() {
            starts[bucket] += starts[bucket - 1];
        }
        this.starts = starts;
        this
    }

    fn bucket(&self, name: &[u8]) -> usize {
        (u32::from_be_bytes([0, name[0], name[1], name[2]]) >> self.shift) as usize
    }

    /// The object whose name `text` starts with.
    pub fn find(&self, text: &[u8]) -> Option<u32> {
        let name = text.get(..self.names.width)?;
        let bucket = self.bucket(name);
        let alike = &self.sorted[self.starts[bucket] as usize..self.starts[bucket + 1] as usize];
        alike.binary_search_by_key(&name, |&number| self.names.get(number)).ok().map(|at| alike[at])
    }

    fn find_hex(&self, text: &[u8]) -> Option<u32> {
        let value = |digit: u8| match digit {
            b'0'..=b'9' => Some(digit - b'0'),
            b'a'..=b'f' => Some(digit - b'a' + 10),
            _ => None,
        };
        let mut name = [0; LONGEST_NAME];
        let pairs = text.get(..2 * self.names.width)?.as_chunks().0;
        for (byte, &[high, low]) in name.iter_mut().zip(pairs) {
            *byte = value(high)? << 4 | value(low)?;
        }
        self.find(&name)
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

impl Texts<Writer<'_>> {
    /// Adds `text` of the object with the number `own`.
    pub fn write(&mut self, lookup: &Lookup, own: u32, column: Column, text: &[u8]) -> Result<()> {
        let out = &mut self.columns[column as usize];
        if column == Column::Blobs || lookup.names.bytes.is_empty() {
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
            at += found.map_or(1, |_| lookup.names.width << u8::from(is_hex));
            written = at;
        }
        out.write(&text[written..])
    }
}

impl Texts<Reader<'_>> {
    /// The next `length` bytes of text, for the object with the number `own`.
    pub fn read(
        &mut self,
        names: &Names,
        own: u32,
        column: Column,
        length: usize,
    ) -> Result<Vec<u8>> {
        let input = &mut self.columns[column as usize];
        if column == Column::Blobs || names.bytes.is_empty() {
            return Ok(input.take(length)?.to_vec());
        }
        let mut text = Vec::with_capacity(length);
        while text.len() < length {
            let held = input.peek(1)?;
            let held = &held[..held.len().min(length - text.len())];
            if let plain @ 1.. = memchr::memchr(ESCAPE, held).unwrap_or(held.len()) {
                text.extend(input.take(plain)?);
                continue;
            }
            input.byte()?;
            let Some(code) = self.references.varint()?.checked_sub(1) else {
                text.push(ESCAPE);
                continue;
            };
            let from = if code % 2 == 0 { own } else { self.last };
            let number = u64::from(from).wrapping_add_signed(unzigzag(code / 2));
            if number >= names.count() as u64 {
                return Err(Error::Malformed("a reference names no object"));
            }
            if code % 2 == 1 {
                self.last = number as u32;
            }
            let name = names.get(number as u32);
            let hex = |byte: &u8| [byte >> 4, byte & 15].map(|digit| HEX[usize::from(digit)]);
            match column {
                Column::Commits => text.extend(name.iter().flat_map(hex)),
                _ => text.extend(name),
            }
        }
        ensure(text.len() == length, "a name runs past the end of its object")?;
        Ok(text)
    }
}
