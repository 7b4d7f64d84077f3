//! The archive's file, and the faults found in it so far.

use std::collections::BTreeSet;
use std::fs::File;
use std::io;
use std::path::PathBuf;
use std::sync::{Mutex, MutexGuard, PoisonError};

use refrain_format::block::{HEADER_LEN, Header, Kind};
use refrain_format::entry::Time;
use refrain_format::phrases::Segment;

use super::layout::SegmentAt;
use crate::error::Context;
use crate::sys::{self, FileExt, Stat};
use crate::{Error, Fault, Result};

/// More faults than this tell nothing new, and a hostile archive could have millions.
const MOST_FAULTS: usize = 1000;
/// The unit in which a failing disk loses data.
const SECTOR: usize = 4096;

/// Where a block is said to be.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Block {
    pub offset: u64,
    pub kind: Kind,
    /// The length of its payload.
    pub length: u32,
}

impl Block {
    pub fn end(&self) -> u64 {
        self.offset + self.bytes()
    }

    /// Its length with its header.
    pub fn bytes(&self) -> u64 {
        HEADER_LEN as u64 + u64::from(self.length)
    }
}

/// A payload, in one of two states that must not be confused.
pub enum Payload {
    Intact(Vec<u8>),
    /// As much as there is of it. Nothing vouches for these bytes.
    Damaged(Vec<u8>),
}

impl Payload {
    pub fn intact(self) -> Option<Vec<u8>> {
        if let Self::Intact(bytes) = self { Some(bytes) } else { None }
    }
}

#[derive(Debug)]
pub struct Source {
    pub file: File,
    pub len: u64,
    /// What messages call it.
    pub label: PathBuf,
    /// The file's length and time when it was opened.
    state: (u64, Time),
    faults: Mutex<BTreeSet<Fault>>,
}

impl Source {
    pub fn new(file: File, label: PathBuf) -> Result<Self> {
        let Stat { size, mtime, .. } = sys::stat(&file).cannot("read", &label)?;
        Ok(Self { file, len: size, label, state: (size, mtime), faults: Mutex::default() })
    }

    /// The file as it is now, with no faults known.
    pub fn afresh(&self) -> Result<Self> {
        Self::new(self.file.try_clone().cannot("read", &self.label)?, self.label.clone())
    }

    /// Whether the file has been written to since it was opened.
    pub fn has_changed(&self) -> bool {
        sys::stat(&self.file).is_ok_and(|now| (now.size, now.mtime) != self.state)
    }

    pub fn faults(&self) -> MutexGuard<'_, BTreeSet<Fault>> {
        self.faults.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn fault(&self, offset: u64, what: impl ToString) {
        let mut faults = self.faults();
        faults.insert(Fault::new(offset, what));
        if faults.len() > MOST_FAULTS {
            faults.pop_last();
        }
    }

    /// Records a failure to decode as a fault, unless it calls for a newer reader.
    pub fn accept<T>(&self, offset: u64, decoded: refrain_format::Result<T>) -> Result<Option<T>> {
        match decoded {
            Err(error @ refrain_format::Error::Unsupported { .. }) => {
                Err(Error::NeedsNewer(error.to_string()))
            }
            Err(refrain_format::Error::OutOfMemory) => {
                Err(Error::Resource("decode the archive", io::ErrorKind::OutOfMemory.into()))
            }
            decoded => Ok(decoded.map_err(|error| self.fault(offset, error)).ok()),
        }
    }

    /// The `length` bytes at `offset`, or as many as there are before the end.
    pub fn read(&self, offset: u64, length: u64) -> Result<Vec<u8>> {
        let mut bytes = vec![0; length.min(self.len.saturating_sub(offset)) as usize];
        if self.file.read_exact_at(&mut bytes, offset).is_ok() {
            return Ok(bytes);
        }
        // A bad sector is damage like any other, and the rest of the archive may be readable.
        for (at, sector) in (offset..).step_by(SECTOR).zip(bytes.chunks_mut(SECTOR)) {
            match self.file.read_exact_at(sector, at) {
                Err(error)
                    if sys::is_bad_sector(&error)
                        || error.kind() == io::ErrorKind::UnexpectedEof =>
                {
                    self.fault(at, format_args!("it cannot be read: {error}"));
                }
                read => read.cannot("read", &self.label)?,
            }
        }
        Ok(bytes)
    }

    pub fn header(&self, offset: u64) -> Result<refrain_format::Result<Header>> {
        Ok(Header::decode(&self.read(offset, HEADER_LEN as u64)?, offset))
    }

    /// The payload of the block at `offset`, if a block of that `kind` is there and is intact.
    /// Its absence is no fault.
    pub fn probe(&self, offset: u64, kind: Kind) -> Result<Option<Vec<u8>>> {
        let Some(header) = self.header(offset)?.ok().filter(|header| header.kind == kind) else {
            return Ok(None);
        };
        let payload = self.read(offset + HEADER_LEN as u64, header.length.into())?;
        Ok(header.check(&payload).is_ok().then_some(payload))
    }

    /// Reads a block, and records it as a fault unless it is intact.
    pub fn payload(&self, block: Block) -> Result<Payload> {
        let found = self.read(block.offset, HEADER_LEN as u64)?;
        let payload = self.read(block.offset + HEADER_LEN as u64, block.length.into())?;
        let expected =
            Header { kind: block.kind, length: block.length, crc: crc32fast::hash(&payload) };
        let is_whole = block.end() <= self.len;
        if is_whole && found == expected.encode(block.offset) {
            return Ok(Payload::Intact(payload));
        }
        if is_whole {
            self.fault(
                block.offset,
                format_args!("the checksum of a block of {} does not match", block.kind.contents()),
            );
        }
        // Either CRC in the header proves the payload, so one bad byte there costs nothing.
        Ok(if is_whole && expected.is_vouched_for_by(&found, block.offset) {
            Payload::Intact(payload)
        } else {
            Payload::Damaged(payload)
        })
    }

    /// The phrases of a segment, unless they are lost.
    pub fn phrases(&self, at: &SegmentAt) -> Result<Option<Segment>> {
        let Some(payload) = self.payload(at.phrases)?.intact() else { return Ok(None) };
        let decoded = Segment::decode(&payload).and_then(|segment| match segment.text == at.text {
            true => Ok(segment),
            false => {
                Err(refrain_format::Error::Invalid("a segment is not the one that the index lists"))
            }
        });
        self.accept(at.phrases.offset, decoded)
    }
}
