//! Rebuilding one chunk of the text, in two steps.
//!
//! Its literals, and its copies of text that is finished, need no other chunk that is being
//! rebuilt. So workers lay those side by side, and take turns only for the copies that are left.

use std::ops::Range;

use super::steps::Step;
use super::window::Window;
use crate::Result;

/// Bytes of a chunk that equal those `distance` before them in the compact text.
#[derive(Clone, Copy)]
pub struct Copied {
    start: u32,
    pub length: u32,
    pub distance: u64,
}

impl Copied {
    pub fn range(&self) -> Range<usize> {
        self.start as usize..(self.start + self.length) as usize
    }
}

/// A place among the steps of a segment: a step, and how many of its bytes come before.
#[derive(Clone, Copy, Default)]
pub struct Cursor {
    pub step: usize,
    pub done: usize,
}

/// A chunk that is being rebuilt.
pub struct Draft {
    /// Where it starts in the compact text.
    pub start: u64,
    bytes: Vec<u8>,
    filled: usize,
    /// The copies that have yet to be made.
    late: Vec<Copied>,
    /// All its copies, if they are noted.
    copies: Option<Vec<Copied>>,
}

impl Draft {
    /// It fills at most `bytes`, whatever they hold.
    pub fn new(start: u64, bytes: Vec<u8>, notes_copies: bool) -> Self {
        Self { start, bytes, filled: 0, late: Vec::new(), copies: notes_copies.then(Vec::new) }
    }

    /// Takes `steps` from the cursor on, until they end or the chunk is full. `finished` is the text
    /// up to this chunk or any earlier one.
    pub fn lay(
        &mut self,
        steps: &[Step],
        from: Cursor,
        literals: &[u8],
        finished: &Window,
    ) -> Result<()> {
        let (mut done, end) = (from.done, finished.end());
        for &step in &steps[from.step..] {
            let length = (step.length() as usize - done).min(self.bytes.len() - self.filled);
            let room = &mut self.bytes[self.filled..];
            match step {
                Step::Literals { offset, .. } => lay_literals(
                    literals.get(offset as usize + done..).unwrap_or_default(),
                    room,
                    length,
                ),
                Step::Copy { distance, .. } if length > 0 => {
                    let copy =
                        Copied { start: self.filled as u32, length: length as u32, distance };
                    self.copies.iter_mut().for_each(|copies| copies.push(copy));
                    let source = self.start + self.filled as u64 - distance;
                    match source + length as u64 <= end {
                        true => finished.read(source, &mut room[..length])?,
                        false => self.late.push(copy),
                    }
                }
                _ => room[..length].fill(0),
            }
            (self.filled, done) = (self.filled + length, 0);
            if self.filled == self.bytes.len() {
                break;
            }
        }
        Ok(())
    }

    /// Makes the copies that are left, from all the text `before` the chunk. Gives its bytes and
    /// the copies that were noted.
    pub fn finish(mut self, before: &Window) -> Result<(Vec<u8>, Vec<Copied>)> {
        for copy in self.late {
            let Range { mut start, end } = copy.range();
            if let Some(outside @ 1..) = copy.distance.checked_sub(start as u64) {
                let length = outside.min(copy.length.into()) as usize;
                before.read(self.start - outside, &mut self.bytes[start..][..length])?;
                start += length;
            }
            // The rest is copied from this chunk. If it overlaps its source it repeats itself, so
            // each round can take twice as much as the one before.
            let source = (start as u64).saturating_sub(copy.distance) as usize;
            while start < end {
                let length = (start - source).min(end - start);
                self.bytes.copy_within(source..source + length, start);
                start += length;
            }
        }
        self.bytes.truncate(self.filled);
        Ok((self.bytes, self.copies.unwrap_or_default()))
    }
}

/// Puts `length` of `literals` at the start of `room`. Those of a damaged block may run out, and
/// zeros follow.
#[inline]
fn lay_literals(literals: &[u8], room: &mut [u8], length: usize) {
    // Most runs are short, and a copy of fixed length needs no call. Later steps cover its excess.
    if let (..=32, Some(from), Some(to)) =
        (length, literals.first_chunk::<32>(), room.first_chunk_mut())
    {
        *to = *from;
        return;
    }
    let (known, lost) = room[..length].split_at_mut(length.min(literals.len()));
    known.copy_from_slice(&literals[..known.len()]);
    if !lost.is_empty() {
        lost.fill(0);
    }
}
