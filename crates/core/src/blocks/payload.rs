//! Reading a block's payload: its checksums are checked first, and then any seal is opened.

use refrain_format::block::{BlockKind, HEADER_LEN, Header};
use refrain_format::seal::{self, BlockPosition, Salt};

use super::frame::{Block, Payload};
use super::reader::{BlockReader, Secrecy};
use crate::damage::Flaw;
use crate::storage::Use;
use crate::{Error, Failure, Result};

/// The most times that a block is read again from distant storage while each read gives different
/// bad bytes.
const MOST_REREADS: usize = 4;

/// A block's raw header and payload as they were read. They are short if the archive is cut off.
#[derive(PartialEq, Eq)]
struct RawBlock {
    found: Vec<u8>,
    payload: Vec<u8>,
    /// The header that the payload should have.
    expected: Header,
}

/// An intact block.
pub(super) struct Probed {
    pub block: Block,
    pub payload: Vec<u8>,
    pub salt: Option<Salt>,
}

impl BlockReader {
    /// The kind that is stored in the header of a block of `kind`. It differs if the block is
    /// sealed.
    fn stored_kind(&self, kind: BlockKind) -> BlockKind {
        if self.is_encrypted() { kind.sealed() } else { kind }
    }

    /// The inverse of [`stored_kind`](Self::stored_kind). Returns `None` if the block should be
    /// sealed and is not.
    pub(super) fn true_kind(&self, stored: BlockKind) -> Option<BlockKind> {
        if self.is_encrypted() { stored.unsealed() } else { Some(stored) }
    }

    /// The payload of the block at `offset`, if a block of that `kind` is there and is intact.
    /// Finding none is not recorded as a fault.
    pub(super) fn probe(&self, offset: u64, kind: BlockKind) -> Result<Option<Vec<u8>>> {
        Ok(self.probe_block(offset, kind)?.map(|probed| probed.payload))
    }

    /// Like [`probe`](Self::probe), but also returns the block and any salt that it was sealed
    /// with.
    pub(super) fn probe_block(&self, offset: u64, kind: BlockKind) -> Result<Option<Probed>> {
        let is_wanted = |header: &Header| header.kind == self.stored_kind(kind);
        let Some(header) = self.header(offset)?.filter(is_wanted) else { return Ok(None) };
        let payload = self.read(offset + HEADER_LEN as u64, header.length.into())?;
        if payload.len() != header.length as usize || header.check(&payload).is_err() {
            return Ok(None);
        }
        let block = Block { offset, kind, length: header.length };
        let (payload, salt) = self.unseal(block, payload)?;
        Ok(payload.intact().map(|payload| Probed { block, payload, salt }))
    }

    /// Reads a block, and records it as a fault unless it is intact.
    pub fn payload(&self, block: Block) -> Result<Payload> {
        Ok(self.salted_payload(block)?.0)
    }

    /// Like [`payload`](Self::payload), but also returns any salt that the block was sealed with.
    pub(super) fn salted_payload(&self, block: Block) -> Result<(Payload, Option<Salt>)> {
        let (bytes, is_intact) = match self.stored_payload(block)? {
            Payload::Intact(bytes) => (bytes, true),
            Payload::Damaged(bytes) => (bytes, false),
        };
        match self.unseal(block, bytes)? {
            // The block has no seal, so its failed checksums are the last word.
            (Payload::Intact(bytes), None) if !is_intact => Ok((Payload::Damaged(bytes), None)),
            forged @ (Payload::Damaged(_), _) if is_intact => {
                self.fault(block.offset, Flaw::Forged(block.kind));
                Ok(forged)
            }
            other => Ok(other),
        }
    }

    /// Reads a block and checks its checksums, but does not open its seal.
    pub(super) fn stored_payload(&self, block: Block) -> Result<Payload> {
        let RawBlock { found, payload, expected } = self.read_steadily(block)?;
        // The cut is a fault of its own, which the scan has recorded.
        if block.end() > self.size() {
            return Ok(Payload::Damaged(payload));
        }
        if found != expected.encode(block.offset) {
            self.fault(block.offset, Flaw::Checksum(block.kind));
        }
        // Either of the header's two CRCs is enough to check the payload, so one bad byte in the
        // header loses no data.
        Ok(match expected.is_vouched_for_by(&found, block.offset) {
            true => Payload::Intact(payload),
            false => Payload::Damaged(payload),
        })
    }

    /// Reads a block until it passes its checks or two reads agree, since bytes from distant
    /// storage may be corrupted in transit.
    fn read_steadily(&self, block: Block) -> Result<RawBlock> {
        let mut before = None;
        for _ in 0..=MOST_REREADS {
            let stored = self.read_block(block)?;
            if stored.found == stored.expected.encode(block.offset)
                || before.as_ref() == Some(&stored)
                || !self.forget(block.range())
            {
                return Ok(stored);
            }
            before = Some(stored);
        }
        Err(Failure::UnsteadyStorage.into())
    }

    fn read_block(&self, block: Block) -> Result<RawBlock> {
        let (found, payload) = if self.is_distant() {
            let usage = if block.kind == BlockKind::LITERALS { Use::Once } else { Use::Again };
            let mut bytes = self.read_for(usage, block.offset, block.bytes())?;
            (bytes.drain(..HEADER_LEN.min(bytes.len())).collect(), bytes)
        } else {
            let found = self.read(block.offset, HEADER_LEN as u64)?;
            (found, self.read(block.offset + HEADER_LEN as u64, block.length.into())?)
        };
        let (kind, crc) = (self.stored_kind(block.kind), crc32fast::hash(&payload));
        Ok(RawBlock { found, payload, expected: Header { kind, length: block.length, crc } })
    }

    /// Decrypts `bytes`, which are the payload of `block` or a prefix of it. An unsealed block's
    /// bytes are returned as they are.
    fn unseal(&self, block: Block, mut bytes: Vec<u8>) -> Result<(Payload, Option<Salt>)> {
        let key = match &self.secrecy {
            Secrecy::Unlocked(key) if block.kind == BlockKind::KEYS && *key.payload != *bytes => {
                return Ok((Payload::Damaged(Vec::new()), None));
            }
            Secrecy::Unlocked(key) if block.kind.is_secret() => key,
            Secrecy::Locked if block.kind.is_secret() => {
                return Err(Error::Locked { label: self.label() });
            }
            _ => return Ok((Payload::Intact(bytes), None)),
        };
        // Another copy of the archive, appended to separately, has blocks with the same key and
        // offsets. Only the salt tells them from ours.
        if self.salt_at(block.offset).is_some_and(|salt| !bytes.starts_with(salt)) {
            bytes.clear();
        }
        let Block { offset, kind, length } = block;
        Ok(match key.root.open(BlockPosition { kind, offset, length }, &mut bytes) {
            Some(salt) => (Payload::Intact(bytes), Some(salt)),
            None => (Payload::Damaged(bytes), None),
        })
    }

    fn salt_at(&self, offset: u64) -> Option<&Salt> {
        let (range, salt) = self.salts.get(self.salts.partition_point(|it| it.0.end <= offset))?;
        range.contains(&offset).then_some(salt)
    }

    /// The offset up to which `block` must be read to get the first `wanted` bytes of its payload.
    pub(crate) fn prefix_end(&self, block: Block, wanted: usize) -> u64 {
        let stored = if self.is_encrypted() { seal::proving_length(wanted) } else { wanted };
        block.end().min(block.offset + (HEADER_LEN + stored) as u64)
    }

    /// Returns the prefix of the payload of `block` that lies before the offset `end`. `read` keeps
    /// the bytes that earlier calls have read. The prefix is unchecked unless the block is sealed.
    pub(crate) fn read_prefix(
        &self,
        block: Block,
        end: u64,
        read: &mut Vec<u8>,
    ) -> Result<Vec<u8>> {
        let from = block.offset + read.len() as u64;
        read.extend(self.read_for(Use::Once, from, end.saturating_sub(from))?);
        let stored = read.get(HEADER_LEN..).unwrap_or_default().to_vec();
        let (Payload::Intact(bytes) | Payload::Damaged(bytes), _) = self.unseal(block, stored)?;
        Ok(bytes)
    }

    /// Reads a block and passes its payload to `decode`. If either step finds damage, records a
    /// fault and returns `None`.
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
