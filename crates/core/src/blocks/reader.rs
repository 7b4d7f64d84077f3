//! Reading blocks from storage, and keeping the faults that are found on the way.

use std::collections::BTreeSet;
use std::io;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use refrain_format::block::{HEADER_LEN, Header, Kind, PENDING};

use super::frame::{Block, Payload};
use crate::damage::{Fault, Flaw};
use crate::storage::Storage;
use crate::{Error, Result};

/// How often to look again at an archive that keeps changing.
pub(super) const MOST_LOOKS: usize = 50;
/// More faults than this tell nothing new, and a hostile archive could have millions.
const MOST_FAULTS: usize = 1000;
/// The unit in which a failing disk loses data.
const SECTOR: usize = 4096;

/// Its clones share one list of faults; a [`fork`](Self::fork) has its own.
#[derive(Clone)]
pub struct BlockReader {
    storage: Arc<dyn Storage>,
    /// What messages call the archive.
    label: Arc<[u8]>,
    /// Where the archive ends. Only padding may follow.
    size: u64,
    /// The storage's size and revision when this reader was made.
    state: (u64, u128),
    faults: Arc<Mutex<BTreeSet<Fault>>>,
}

impl BlockReader {
    pub fn new(storage: Arc<dyn Storage>, label: &[u8]) -> Result<Self> {
        let state =
            state_of(&*storage).map_err(|source| Error::Read { label: label.into(), source })?;
        Ok(Self { storage, label: label.into(), size: state.0, state, faults: Arc::default() })
    }

    /// A reader that knows the faults found so far, and keeps those that it finds to itself.
    pub fn fork(&self) -> Self {
        Self { faults: Arc::new(Mutex::new(self.faults().clone())), ..self.clone() }
    }

    /// A reader of the storage as it is now, with no faults known.
    pub fn afresh(&self) -> Result<Self> {
        Self::new(self.storage.clone(), &self.label)
    }

    pub(super) fn ending_at(self, size: u64) -> Self {
        Self { size, ..self }
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    pub fn label(&self) -> Vec<u8> {
        self.label.to_vec()
    }

    /// Whether the storage has been written to since this reader was made.
    pub fn has_changed(&self) -> bool {
        state_of(&*self.storage).is_ok_and(|now| now != self.state)
    }

    pub fn faults(&self) -> MutexGuard<'_, BTreeSet<Fault>> {
        self.faults.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn seems_sound(&self) -> bool {
        self.faults().is_empty()
    }

    pub fn fault(&self, offset: u64, flaw: Flaw) {
        let mut faults = self.faults();
        faults.insert(Fault { offset, flaw });
        if faults.len() > MOST_FAULTS {
            faults.pop_last();
        }
    }

    /// Takes over the faults that `other` has found.
    pub fn add_faults(&self, other: &Self) {
        let faults = other.faults().clone();
        for Fault { offset, flaw } in faults {
            self.fault(offset, flaw);
        }
    }

    /// Records a failure to decode as a fault, unless the archive is not to blame for it.
    pub fn accept<T>(&self, offset: u64, decoded: refrain_format::Result<T>) -> Result<Option<T>> {
        match decoded {
            Ok(decoded) => Ok(Some(decoded)),
            Err(error @ refrain_format::Error::Unsupported { .. }) => Err(Error::NeedsNewer(error)),
            Err(refrain_format::Error::OutOfMemory) => {
                Err(Error::Resource("decode the archive", io::ErrorKind::OutOfMemory.into()))
            }
            Err(error) => {
                self.fault(offset, Flaw::Malformed(error));
                Ok(None)
            }
        }
    }

    /// The `length` bytes at `offset`, or as many as there are before the end.
    pub(super) fn read(&self, offset: u64, length: u64) -> Result<Vec<u8>> {
        let mut bytes = vec![0; length.min(self.size.saturating_sub(offset)) as usize];
        if bytes.is_empty() {
            return Ok(bytes);
        }
        match self.storage.read_at(offset, &mut bytes) {
            Err(error) if self.storage.is_damage(&error) => self.read_sectors(offset, &mut bytes),
            read => read,
        }
        .map_err(|source| Error::Read { label: self.label(), source })?;
        Ok(bytes)
    }

    /// A bad sector is damage like any other, and those around it may be readable.
    fn read_sectors(&self, offset: u64, bytes: &mut [u8]) -> io::Result<()> {
        for (at, sector) in (offset..).step_by(SECTOR).zip(bytes.chunks_mut(SECTOR)) {
            match self.storage.read_at(at, sector) {
                Err(error) if self.storage.is_damage(&error) => {
                    self.fault(at, Flaw::Unreadable(error.to_string()))
                }
                read => read?,
            }
        }
        Ok(())
    }

    /// Whether an unfinished append starts at `offset`.
    pub(super) fn is_pending_at(&self, offset: u64) -> Result<bool> {
        Ok(self.read(offset, PENDING.len() as u64)? == PENDING)
    }

    /// The header at `offset`, if one is there and is intact.
    pub(super) fn header(&self, offset: u64) -> Result<Option<Header>> {
        Ok(Header::decode(&self.read(offset, HEADER_LEN as u64)?, offset).ok())
    }

    /// The payload of the block at `offset`, if a block of that `kind` is there and is intact.
    /// Its absence is no fault.
    pub(super) fn probe(&self, offset: u64, kind: Kind) -> Result<Option<Vec<u8>>> {
        let Some(header) = self.header(offset)?.filter(|header| header.kind == kind) else {
            return Ok(None);
        };
        let payload = self.read(offset + HEADER_LEN as u64, header.length.into())?;
        Ok(header.check(&payload).is_ok().then_some(payload))
    }

    /// Reads a block, and records it as a fault unless it is intact.
    pub fn payload(&self, block: Block) -> Result<Payload> {
        let found = self.read(block.offset, HEADER_LEN as u64)?;
        let payload = self.read(block.offset + HEADER_LEN as u64, block.length.into())?;
        // The cut is a fault of its own, which the scan has recorded.
        if block.end() > self.size {
            return Ok(Payload::Damaged(payload));
        }
        let expected =
            Header { kind: block.kind, length: block.length, crc: crc32fast::hash(&payload) };
        if found != expected.encode(block.offset) {
            self.fault(block.offset, Flaw::Checksum(block.kind));
        }
        // Either CRC in the header proves the payload, so one bad byte there costs nothing.
        Ok(match expected.is_vouched_for_by(&found, block.offset) {
            true => Payload::Intact(payload),
            false => Payload::Damaged(payload),
        })
    }

    /// What `decode` makes of a block's payload, unless either is at fault.
    pub fn decode<T>(
        &self,
        block: Block,
        decode: impl FnOnce(&[u8]) -> refrain_format::Result<T>,
    ) -> Result<Option<T>> {
        match self.payload(block)? {
            Payload::Intact(payload) => self.accept(block.offset, decode(&payload)),
            Payload::Damaged(_) => Ok(None),
        }
    }
}

/// The revision is taken first, so that a write between the two calls shows as a later change.
fn state_of(storage: &dyn Storage) -> io::Result<(u64, u128)> {
    let revision = storage.revision()?;
    Ok((storage.size()?, revision))
}
