//! The matching lines of one content, which wait for its CRC, and what is shown of them.
//!
//! A file with a zero byte is binary. As in ripgrep, the lines of the 64 KiB that hold its first
//! one and of all that follows are never shown, and are counted only if the file was named.

use byteorder::{ByteOrder, LE};

use crate::Result;
use crate::storage::{Resources, Scratch};

const BINARY_BLOCK: u64 = 64 << 10;
/// Bytes of matching lines that are held in memory. The rest go to scratch space.
const HITS_IN_MEMORY: usize = 4 << 20;
/// The size of the record before each stored line: its number, its end and its length.
const FIELD_BYTES: usize = 24;

/// Where the lines that may be shown end, in a file whose first zero byte is at `zero`.
pub fn text_end(zero: u64) -> u64 {
    zero - zero % BINARY_BLOCK
}

pub struct Hits {
    /// The matching lines, or `None` if only their count is wanted.
    lines: Option<Scratch>,
    count: u64,
    /// The offsets in the content at which the first and the last matching lines end.
    first_end: u64,
    last_end: u64,
    /// The offset of the content's first zero byte, if that makes it binary.
    pub zero: Option<u64>,
}

/// A line that matches.
pub struct Hit<'a> {
    /// The line's number, from 1.
    pub number: u64,
    /// The line's bytes, without its line end.
    pub text: &'a [u8],
}

/// Why some of a file's matches are not shown.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Binary {
    /// The search stopped short of the zero byte at this offset, and there may be more.
    Stopped(u64),
    /// The file, which was chosen by its own name or met in a search of members, has a zero byte at
    /// this offset. It has matches from about there on, which are only counted.
    Matches(u64),
}

/// The matches of one file.
#[derive(Clone, Copy)]
pub struct Shown<'a> {
    hits: &'a Hits,
    pub binary: Option<Binary>,
}

impl Hits {
    pub fn new(keeps_lines: bool, resources: Resources) -> Self {
        let lines = keeps_lines.then(|| Scratch::new(HITS_IN_MEMORY, resources));
        Self { lines, count: 0, first_end: 0, last_end: 0, zero: None }
    }

    pub fn clear(&mut self) {
        self.lines.iter_mut().for_each(|lines| lines.truncate(0));
        self.count = 0;
        self.zero = None;
    }

    pub fn is_empty(&self) -> bool {
        self.count == 0
    }

    /// Records a matching line that ends at the offset `end` in the content.
    pub fn add(&mut self, Hit { number, text }: Hit, end: u64) -> Result<()> {
        if self.count == 0 {
            self.first_end = end;
        }
        self.count += 1;
        self.last_end = end;
        let is_shown = self.zero.is_none_or(|zero| end < text_end(zero));
        let Some(lines) = self.lines.as_mut().filter(|_| is_shown) else { return Ok(()) };
        let mut fields = [0; FIELD_BYTES];
        LE::write_u64_into(&[number, end, text.len() as u64], &mut fields);
        lines.append(&fields)?;
        lines.append(text)
    }

    /// The matches to show for a file with this content, if any. `is_named` says whether the file
    /// was chosen by its own name.
    pub fn shown(&self, is_named: bool) -> Option<Shown<'_>> {
        let binary = match self.zero {
            _ if self.is_empty() => return None,
            None => None,
            Some(zero) if is_named => {
                (self.last_end >= text_end(zero)).then_some(Binary::Matches(zero))
            }
            Some(zero) if self.first_end < text_end(zero) => Some(Binary::Stopped(zero)),
            Some(_) => return None,
        };
        Some(Shown { hits: self, binary })
    }
}

impl Shown<'_> {
    /// How many lines match, unless the search stopped.
    pub fn count(&self) -> Option<u64> {
        (!matches!(self.binary, Some(Binary::Stopped(_)))).then_some(self.hits.count)
    }

    /// Gives `each` the lines to show. The outer error is a failure of scratch space, and the inner
    /// one comes from `each`.
    pub fn for_each<E>(&self, mut each: impl FnMut(Hit) -> Result<(), E>) -> Result<Result<(), E>> {
        let Some(lines) = &self.hits.lines else { return Ok(Ok(())) };
        let until = match self.binary {
            Some(Binary::Stopped(zero) | Binary::Matches(zero)) => text_end(zero),
            None => u64::MAX,
        };
        let mut text = Vec::new();
        let mut offset = 0;
        while offset < lines.size() {
            let mut bytes = [0; FIELD_BYTES];
            lines.read_at(offset, &mut bytes)?;
            let mut fields = [0; 3];
            LE::read_u64_into(&bytes, &mut fields);
            let [number, end, length] = fields;
            if end >= until {
                break;
            }
            text.resize(length as usize, 0);
            lines.read_at(offset + FIELD_BYTES as u64, &mut text)?;
            offset += FIELD_BYTES as u64 + length;
            if let Err(error) = each(Hit { number, text: &text }) {
                return Ok(Err(error));
            }
        }
        Ok(Ok(()))
    }
}
