//! Searching one content, which comes in pieces.

use std::iter::once;
use std::ops::Range;

use memchr::{memchr, memchr_iter, memrchr};

use super::hits::{Hit, Hits, text_end};
use super::utf16::Utf16;
use crate::Result;
use crate::pattern::Pattern;

/// A longer line is searched in parts, each of which starts with the end of the one before.
pub const LONGEST_LINE: usize = 32 << 20;
const OVERLAP: usize = 64 << 10;
const UTF8_MARK: &[u8] = b"\xef\xbb\xbf";

/// How a zero byte, the sign of a binary file, affects the search of a content.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Zeros {
    EndSearch,
    EndLines,
    AreText,
}

pub struct Lines {
    pattern: Pattern,
    pub hits: Hits,
    /// Whether a line was too long to be searched whole.
    pub has_cut_line: bool,
    zeros: Zeros,
    utf16: Option<Utf16>,
    is_at_start: bool,
    /// The bytes received so far, counted in UTF-8 without any byte order mark, and the lines that
    /// have ended in them.
    offset: u64,
    ended: u64,
    /// The line that has not ended yet, and whether an earlier part of it has matched.
    open: Vec<u8>,
    has_open_matched: bool,
}

impl Lines {
    pub fn new(pattern: Pattern, hits: Hits) -> Self {
        Self {
            pattern,
            hits,
            has_cut_line: false,
            zeros: Zeros::EndSearch,
            utf16: None,
            is_at_start: true,
            offset: 0,
            ended: 0,
            open: Vec::new(),
            has_open_matched: false,
        }
    }

    pub fn pattern(&self) -> &Pattern {
        &self.pattern
    }

    pub fn begin(&mut self, zeros: Zeros) {
        self.hits.clear();
        self.open.clear();
        self.zeros = zeros;
        self.utf16 = None;
        self.is_at_start = true;
        self.has_cut_line = false;
        self.has_open_matched = false;
        self.offset = 0;
        self.ended = 0;
    }

    /// Whether the rest of the content can be skipped, because a zero byte has ended the search.
    pub fn is_over(&self) -> bool {
        self.zeros == Zeros::EndSearch && self.hits.zero.is_some()
    }

    /// Searches every line of the next bytes.
    pub fn add_all(&mut self, bytes: &[u8], is_last: bool) -> Result<()> {
        self.add(bytes, once(0..bytes.len()), is_last)
    }

    /// Searches the first and last lines of the next bytes, and those that end in `candidates`. The
    /// first bytes of a content must have all of any byte order mark.
    pub fn add(
        &mut self,
        mut bytes: &[u8],
        candidates: impl Iterator<Item = Range<usize>>,
        is_last: bool,
    ) -> Result<()> {
        if std::mem::take(&mut self.is_at_start) {
            self.utf16 = Utf16::after_mark(bytes);
            if self.utf16.is_some() {
                bytes = &bytes[2..];
            } else if let Some(rest) = bytes.strip_prefix(UTF8_MARK) {
                return self.add_all(rest, is_last);
            }
        }
        match self.utf16.as_mut().map(|utf16| utf16.decode(bytes, is_last)) {
            Some(text) => self.add_utf8(text.as_bytes(), once(0..text.len()), is_last),
            None => self.add_utf8(bytes, candidates, is_last),
        }
    }

    fn add_utf8(
        &mut self,
        bytes: &[u8],
        candidates: impl Iterator<Item = Range<usize>>,
        is_last: bool,
    ) -> Result<()> {
        if self.zeros != Zeros::AreText && self.hits.zero.is_none() {
            self.hits.zero = memchr(0, bytes).map(|at| self.offset + at as u64);
        }
        match (self.hits.zero, self.zeros) {
            (None, _) => self.add_text(bytes, candidates, is_last),
            (Some(zero), Zeros::EndSearch) => {
                let text = &bytes[..text_end(zero).saturating_sub(self.offset) as usize];
                self.add_text(text, once(0..text.len()), false)
            }
            (Some(_), _) => {
                let text = Vec::from_iter(bytes.iter().map(|&it| if it == 0 { b'\n' } else { it }));
                self.add_text(&text, once(0..text.len()), is_last)
            }
        }
    }

    fn add_text(
        &mut self,
        text: &[u8],
        candidates: impl Iterator<Item = Range<usize>>,
        is_last: bool,
    ) -> Result<()> {
        let whole = memrchr(b'\n', text).map_or(0, |last| last + 1);
        if let Some(first) = memchr(b'\n', text) {
            self.open.extend_from_slice(&text[..first]);
            self.search_open(self.offset + first as u64)?;
            self.open.clear();
            self.has_open_matched = false;
            let counted = self.search_whole(&text[..whole], first + 1, candidates)?;
            if !is_last || whole < text.len() {
                self.ended += memchr_iter(b'\n', &text[counted..whole]).count() as u64;
            }
        }
        self.open.extend_from_slice(&text[whole..]);
        self.offset += text.len() as u64;
        if is_last && !self.open.is_empty() {
            self.search_open(self.offset)?;
        } else if self.open.len() > LONGEST_LINE {
            self.search_open(self.offset)?;
            self.open.drain(..self.open.len() - OVERLAP);
            self.has_cut_line = true;
        }
        Ok(())
    }

    fn search_open(&mut self, end: u64) -> Result<()> {
        if !self.has_open_matched && self.pattern.is_match(&self.open) {
            self.has_open_matched = true;
            self.hits.add(Hit { number: self.ended + 1, text: &self.open }, end)?;
        }
        Ok(())
    }

    /// Searches the candidate lines from the one that starts at `from`, and gives the offset up to
    /// which line ends have been counted.
    fn search_whole(
        &mut self,
        text: &[u8],
        mut from: usize,
        candidates: impl Iterator<Item = Range<usize>>,
    ) -> Result<usize> {
        let mut counted = 0;
        for candidate in candidates {
            let candidate = candidate.start.max(from)..candidate.end.min(text.len());
            let last = text.get(candidate.clone()).and_then(|bytes| memrchr(b'\n', bytes));
            let Some(last) = last else { continue };
            let start =
                from + memrchr(b'\n', &text[from..candidate.start]).map_or(0, |end| end + 1);
            from = candidate.start + last + 1;
            for line in self.pattern.lines(text, start..from) {
                self.ended += memchr_iter(b'\n', &text[counted..line.start]).count() as u64;
                counted = line.start;
                let end = self.offset + line.end as u64;
                self.hits.add(Hit { number: self.ended + 1, text: &text[line] }, end)?;
            }
        }
        Ok(counted)
    }
}
