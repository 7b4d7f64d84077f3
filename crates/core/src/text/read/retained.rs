//! Old text that distant copies will read. Its space is reused once the last such copy has been
//! replayed.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use crate::Result;
use crate::storage::{Resources, Scratch};

/// Space is given back in pages of this size. Smaller ones come free sooner, and take more writes.
const PAGE: usize = 64 << 10;

pub struct RetainedText {
    scratch: Scratch,
    /// Where each full page is in the scratch space, in pages.
    slots: Vec<u32>,
    open: Vec<u8>,
    /// The position of the text up to which the open page is needed.
    open_until: u64,
    /// The slots that are in use, each with the position of the text up to which it is needed.
    in_use: BinaryHeap<Reverse<(u64, u32)>>,
    /// The free slots. The lowest are reused first, since those are in memory.
    free: BinaryHeap<Reverse<u32>>,
}

impl RetainedText {
    pub fn new(memory: usize, resources: Resources) -> Self {
        Self {
            scratch: Scratch::new(memory, resources),
            slots: Vec::new(),
            open: Vec::new(),
            open_until: 0,
            in_use: BinaryHeap::new(),
            free: BinaryHeap::new(),
        }
    }

    /// Adds `bytes`, which are needed until the text has reached the position `until`.
    pub fn append(&mut self, mut bytes: &[u8], until: u64) -> Result<()> {
        while let Some(part @ [_, ..]) = bytes.split_off(..bytes.len().min(PAGE - self.open.len()))
        {
            self.open.extend_from_slice(part);
            self.open_until = self.open_until.max(until);
            if self.open.len() == PAGE {
                self.close_page()?;
            }
        }
        Ok(())
    }

    fn close_page(&mut self) -> Result<()> {
        let slot = match self.free.pop() {
            Some(Reverse(slot)) => {
                self.scratch.overwrite(u64::from(slot) * PAGE as u64, &self.open)?;
                slot
            }
            None => {
                self.scratch.append(&self.open)?;
                (self.scratch.size() / PAGE as u64 - 1) as u32
            }
        };
        self.slots.push(slot);
        self.in_use.push(Reverse((std::mem::take(&mut self.open_until), slot)));
        self.open.clear();
        Ok(())
    }

    /// Frees what is not needed now that the text has reached `position`.
    pub fn expire(&mut self, position: u64) {
        while let Some(&Reverse((until, slot))) = self.in_use.peek()
            && until <= position
        {
            self.in_use.pop();
            self.free.push(Reverse(slot));
        }
    }

    /// Fills `buffer` from `offset`, which counts all the bytes ever appended, even those that have
    /// expired.
    pub fn read_at(&self, mut offset: u64, mut buffer: &mut [u8]) -> Result<()> {
        while !buffer.is_empty() {
            let within = (offset % PAGE as u64) as usize;
            let (part, rest) = buffer.split_at_mut(buffer.len().min(PAGE - within));
            match self.slots.get((offset / PAGE as u64) as usize) {
                Some(&slot) => {
                    self.scratch.read_at(u64::from(slot) * PAGE as u64 + within as u64, part)?
                }
                None => {
                    let held = self.open.get(within..within + part.len());
                    part.copy_from_slice(held.ok_or(crate::Failure::ArchiveChanged)?);
                }
            }
            offset += part.len() as u64;
            buffer = rest;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::support::{RESOURCES, noise};

    #[test]
    fn space_follows_what_is_still_needed() {
        let mut retained = RetainedText::new(2 * PAGE, RESOURCES);
        let piece = |number: u64| noise(number, 50_000);
        // The first piece is needed to the end, and each other for ten more.
        for number in 0..200 {
            retained.expire(number);
            retained.append(&piece(number), if number == 0 { 200 } else { number + 11 }).unwrap();
            for needed in [0, number.saturating_sub(10), number] {
                let mut read = vec![0; 50_000];
                retained.read_at(needed * 50_000, &mut read).unwrap();
                assert!(read == piece(needed), "{needed} at {number}");
            }
        }
        assert!(retained.scratch.size() <= 11 * PAGE as u64);
    }
}
