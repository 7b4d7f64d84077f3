//! Reading the start of some data to see what it is, and then reading it again.

use std::io;

use refrain_unwrap::{Sighting, Span, TAIL_BYTES, detect};

use crate::storage::BUFFER;
use crate::text::write::{Data, SpanData};

/// Data whose start has been read, and is given again from where it was put.
pub struct Peeked<'d> {
    head: Vec<u8>,
    /// The bytes from the start, if more than the head has been read.
    pub read_so_far: Option<Span>,
    has_ended: bool,
    rest: &'d mut dyn Data,
}

impl<'d> Peeked<'d> {
    /// `size` is where to stop, if not at the end.
    pub fn new(
        data: &'d mut dyn Data,
        size: Option<u64>,
        has_xz: bool,
    ) -> io::Result<(Self, Sighting)> {
        // The tail comes first, since reading the head starts reading ahead.
        let mut tail = Vec::new();
        if let Some(size) = size.filter(|_| data.key().is_some()) {
            tail.resize(size.min(TAIL_BYTES) as usize, 0);
            let count = data.read(size - tail.len() as u64, &mut tail)?;
            tail.truncate(count);
        }
        let mut head = vec![0; size.unwrap_or(u64::MAX).min(BUFFER as u64) as usize];
        let count = data.read(0, &mut head)?;
        head.truncate(count);
        let has_ended = count < BUFFER;
        let tail = if has_ended { &head } else { &tail };
        let sighting = detect(&head, Some(&tail[..]).filter(|tail| !tail.is_empty()), has_xz);
        Ok((Self { head, read_so_far: None, has_ended, rest: data }, sighting))
    }
}

impl Data for Peeked<'_> {
    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        let count = match &self.read_so_far {
            Some(span) => SpanData { span, key: None }.read(offset, buffer)?,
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
