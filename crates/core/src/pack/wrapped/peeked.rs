//! Reading the start of some data to see what it is, and then reading it again.

use std::io;

use refrain_unwrap::{Kind, SNIFFED_TAIL, has_wrapped_member, has_zip_end, has_zip_member, sniff};

use crate::storage::BUFFER;
use crate::text::write::{Data, Shelved};

/// What a file may be.
#[derive(Clone, Copy)]
pub struct Sniffed {
    pub kind: Kind,
    /// Whether it starts like one. Otherwise it only seems to have such a file somewhere in it.
    pub is_declared: bool,
}

impl Sniffed {
    /// `is_zip` looks further than the `head`.
    pub fn of(head: &[u8], is_zip: impl FnOnce() -> bool) -> Option<Self> {
        match sniff(head) {
            // A tar by itself hides nothing, and setting them all aside would slow every one.
            Some(kind @ Kind::Tar) => {
                has_wrapped_member(head).then_some(Self { kind, is_declared: false })
            }
            Some(kind) => Some(Self { kind, is_declared: true }),
            None => is_zip().then_some(Self { kind: Kind::Zip, is_declared: false }),
        }
    }
}

/// Data whose start has been read, and is given again from where it was put.
pub struct Peeked<'d> {
    head: Vec<u8>,
    /// The bytes from the start, if more than the head has been read.
    pub shelved: Option<Shelved<'d>>,
    has_ended: bool,
    rest: &'d mut dyn Data,
}

impl<'d> Peeked<'d> {
    /// `size` is where to stop, if not at the end.
    pub fn new(data: &'d mut dyn Data, size: Option<u64>) -> io::Result<(Self, Option<Sniffed>)> {
        // The tail comes first, since reading the head starts reading ahead.
        let mut tail = Vec::new();
        if let Some(size) = size.filter(|_| data.key().is_some()) {
            tail.resize(size.min(SNIFFED_TAIL as u64) as usize, 0);
            let count = data.read(size - tail.len() as u64, &mut tail)?;
            tail.truncate(count);
        }
        let mut head = vec![0; size.unwrap_or(u64::MAX).min(BUFFER as u64) as usize];
        let count = data.read(0, &mut head)?;
        head.truncate(count);
        let has_ended = count < BUFFER;
        let sniffed = Sniffed::of(&head, || match has_ended {
            true => has_zip_end(&head),
            false if tail.is_empty() => has_zip_member(&head),
            false => has_zip_end(&tail),
        });
        Ok((Self { head, shelved: None, has_ended, rest: data }, sniffed))
    }
}

impl Data for Peeked<'_> {
    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &mut self.shelved {
            Some(shelved) => shelved.read(offset, buffer)?,
            None => {
                let mut head = &self.head[offset.min(self.head.len() as u64) as usize..];
                Data::read(&mut head, offset, buffer)?
            }
        };
        let new = &mut buffer[count..];
        if new.is_empty() || self.has_ended {
            return Ok(count);
        }
        Ok(count + self.rest.read(offset + count as u64, new)?)
    }

    fn key(&self) -> Option<u32> {
        self.rest.key()
    }
}
