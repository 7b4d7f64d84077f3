//! The paper's table of the first occurrences of short substrings: one pass that serves a length
//! and every length below it.
//!
//! A substring's index is its bytes' ranks in the alphabet, read as a number in base σ. The table
//! for one length less is the minimum of each σ neighbours. The text is thought of as padded at
//! its end, so that its last short substrings count too; a padded one starts after every real one
//! of its length, so it is never taken for a source.

use std::borrow::Cow;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::Error;
use super::reader::Reader;
use super::survey::Alphabet;
use super::work::{Work, filled, note_occurrence, split};

pub struct ShortTable {
    ranks: [u8; 256],
    letters: usize,
    length: u64,
    firsts: Vec<AtomicU64>,
}

/// σ, counted as at least 2 so that a table's length is bounded by its size.
fn letters(alphabet: &Alphabet) -> usize {
    alphabet.iter().filter(|&&present| present).count().max(2)
}

impl ShortTable {
    /// The longest length whose table fits the budget and has no more entries than the text.
    pub fn longest(work: &Work, alphabet: &Alphabet) -> u64 {
        let entries = (work.budget.short_table / size_of::<u64>() as u64).min(work.size);
        entries.max(1).ilog(letters(alphabet) as u64).into()
    }

    /// Builds the table for `length` from the substrings that start in `windows`.
    pub fn build(
        work: &Work,
        alphabet: &Alphabet,
        length: u64,
        windows: &[Range<u64>],
    ) -> Result<Self, Error> {
        let mut ranks = [0; 256];
        for (byte, rank) in (0..256).filter(|&byte| alphabet[byte]).zip(0..=u8::MAX) {
            ranks[byte] = rank;
        }
        let letters = letters(alphabet);
        let firsts = filled(letters.pow(length as u32), || AtomicU64::new(u64::MAX))?;
        let table = Self { ranks, letters, length, firsts };
        work.map_each(
            windows,
            || Reader::new(work),
            |reader, starts| {
                for starts in split(starts.clone(), reader.capacity()) {
                    let wanted = starts.end - starts.start + length - 1;
                    let bytes = reader.bytes(starts.start, wanted.min(work.size - starts.start))?;
                    let mut padded = Cow::from(bytes);
                    if bytes.len() < wanted as usize {
                        padded.to_mut().resize(wanted as usize, 0);
                    }
                    table.record(starts.start, &padded);
                }
                Ok(())
            },
        )?;
        Ok(table)
    }

    /// Where each of the blocks of `length` bytes first occurs. Lengths must not rise between calls.
    pub fn sources(&mut self, work: &Work, blocks: &[u64], length: u64) -> Result<Vec<u64>, Error> {
        while self.length > length {
            self.shorten();
        }
        work.map_each(blocks, || Reader::new(work), |reader, &start| {
            Ok(self.firsts[self.index(reader.bytes(start, length)?)].load(Relaxed))
        })
    }

    fn record(&self, start: u64, bytes: &[u8]) {
        let (front, rest) = bytes.split_at(self.length as usize - 1);
        let front_weight = self.firsts.len() / self.letters;
        let mut index = self.index(front);
        for ((&entering, &leaving), position) in rest.iter().zip(bytes).zip(start..) {
            index = index * self.letters + self.rank(entering);
            note_occurrence(&self.firsts[index], position);
            index -= self.rank(leaving) * front_weight;
        }
    }

    fn shorten(&mut self) {
        let earliest = |group: &[AtomicU64]| {
            group.iter().map(|first| first.load(Relaxed)).fold(u64::MAX, u64::min).into()
        };
        self.firsts = self.firsts.chunks(self.letters).map(earliest).collect();
        self.length -= 1;
    }

    fn index(&self, bytes: &[u8]) -> usize {
        bytes.iter().fold(0, |index, &byte| index * self.letters + self.rank(byte))
    }

    fn rank(&self, byte: u8) -> usize {
        self.ranks[usize::from(byte)].into()
    }
}
