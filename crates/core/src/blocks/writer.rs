//! Writing a snapshot's blocks front to back, and the spares, index and footer that end it.

use std::io::Write;
use std::mem::take;

use refrain_format::block::{BlockKind, HEADER_LEN, Header, PENDING};
use refrain_format::index::{Index, Listed, encode_footer};
use refrain_format::seal::Salt;
use refrain_format::{header, limits};

use super::frame::Framed;
use super::key::{Key, new_salt};
use crate::storage::{Resources, Scratch};
use crate::{Error, Failure, Result};

/// Coded tables are kept in memory up to this size until their spare copies are written.
const SPARES_IN_MEMORY: usize = 4 << 20;
/// Small blocks are gathered into one write, up to this many bytes.
const GATHERED: usize = 8 << 10;

/// A tally may take at most one byte in this many of an archive. With its entry in the index, that
/// is under 1%.
const TALLY_SHARE: u64 = 128;

/// A block of a snapshot, with what the writer must know of its payload.
pub enum Coded {
    Table { block: Framed, weight: u64, has_wrapped: bool },
    Phrases { block: Framed, text_bytes: u64 },
    Literals(Framed),
}

pub struct BlockWriter<'a> {
    out: &'a mut dyn Write,
    /// Small blocks that are waiting to be written together. Unlike a `BufWriter`, this does not
    /// flush them when it is dropped after a failure, since that could start an append.
    unwritten: Vec<u8>,
    offset: u64,
    /// Whether the next block is the first of an append in place.
    pub is_pending: bool,
    /// Whether this snapshot's `VERSION_2` block has been written.
    is_version_2: bool,
    listed: Vec<Listed>,
    /// The payloads of this snapshot's tables, end to end.
    tables: Scratch,
    table_lengths: Vec<usize>,
    /// The weight of all the archive's tables.
    weight: u64,
    sealer: Option<Sealer>,
}

/// Encrypts and authenticates the blocks of an encrypted archive.
pub struct Sealer {
    key: Key,
    /// Random for each attempt to write a snapshot, within which no offset comes twice. So no
    /// block's key is ever used again, whatever became of earlier attempts or of copies of the
    /// archive.
    salt: Salt,
    salt_before: Salt,
    sealed: Vec<u8>,
}

impl Sealer {
    /// A sealer for a new snapshot. `salt_before` is the salt of the previous snapshot, if there is
    /// one.
    pub fn new(key: Key, salt_before: Option<Salt>) -> Result<Self> {
        let salt_before = salt_before.unwrap_or_default();
        Ok(Self { key, salt: new_salt()?, salt_before, sealed: Vec::new() })
    }
}

impl<'a> BlockWriter<'a> {
    /// Starts an archive, which is encrypted if there is a `key`.
    pub fn new(out: &'a mut dyn Write, key: Option<Key>, resources: Resources) -> Result<Self> {
        let features = if key.is_some() { header::ENCRYPTED } else { 0 };
        let sealer = key.map(|key| Sealer::new(key, None)).transpose()?;
        let mut writer = Self::appending(out, header::LEN as u64, 0, sealer, resources);
        writer.unwritten.extend(header::encode(header::VERSION, features));
        writer.add_keys()?;
        Ok(writer)
    }

    /// Continues an archive at `offset`. `weight` is the total weight of the tables that it has
    /// already.
    pub fn appending(
        out: &'a mut dyn Write,
        offset: u64,
        weight: u64,
        sealer: Option<Sealer>,
        resources: Resources,
    ) -> Self {
        let tables = Scratch::new(SPARES_IN_MEMORY, resources);
        Self {
            out,
            unwritten: Vec::new(),
            offset,
            is_pending: false,
            is_version_2: false,
            listed: Vec::new(),
            tables,
            table_lengths: Vec::new(),
            weight,
            sealer,
        }
    }

    /// Where the next block will start.
    pub fn offset(&self) -> u64 {
        self.offset
    }

    pub fn add(&mut self, coded: Coded) -> Result<()> {
        match coded {
            Coded::Table { block, weight, has_wrapped } => {
                if has_wrapped && !std::mem::replace(&mut self.is_version_2, true) {
                    self.write_new(BlockKind::VERSION_2, Vec::new())?;
                }
                self.weight += weight;
                self.pad()?;
                self.tables.append(&block.payload)?;
                self.table_lengths.push(block.payload.len());
                self.write(&block, 0)
            }
            Coded::Phrases { block, text_bytes } => self.write(&block, text_bytes),
            Coded::Literals(block) => self.write(&block, 0),
        }
    }

    /// Lengthens the archive until a reader will accept the weight of its tables.
    fn pad(&mut self) -> Result<()> {
        while let missing @ 1.. = limits::archive_bytes_for(self.weight).saturating_sub(self.offset)
        {
            self.write_new(BlockKind::PADDING, vec![0; missing.min(1 << 20) as usize])?;
        }
        Ok(())
    }

    fn write_new(&mut self, kind: BlockKind, payload: Vec<u8>) -> Result<()> {
        self.write(&Framed::new(kind, payload)?, 0)
    }

    fn add_keys(&mut self) -> Result<()> {
        let keys = self.sealer.as_ref().map(|sealer| sealer.key.payload.to_vec());
        keys.map_or(Ok(()), |payload| self.write_new(BlockKind::KEYS, payload))
    }

    fn write(&mut self, block: &Framed, text: u64) -> Result<()> {
        let kind = block.header.kind;
        let (header, payload) = match self.sealer.as_mut().filter(|_| kind.is_secret()) {
            Some(Sealer { key, salt, sealed, .. }) => {
                let header = (key.root.seal(salt, kind, self.offset, &block.payload, sealed))
                    .and_then(|()| Header::new(kind.sealed(), sealed));
                (header.map_err(Failure::Encoding)?, &*sealed)
            }
            None => (block.header, &block.payload),
        };
        let mut bytes = header.encode(self.offset);
        if take(&mut self.is_pending) {
            bytes[..PENDING.len()].copy_from_slice(&PENDING);
        }
        self.unwritten.extend(bytes);
        if self.unwritten.len() + payload.len() < GATHERED {
            self.unwritten.extend(payload);
        } else {
            self.out.write_all(&take(&mut self.unwritten)).map_err(Error::Output)?;
            self.out.write_all(payload).map_err(Error::Output)?;
        }
        self.offset += (bytes.len() + payload.len()) as u64;
        self.listed.push(Listed { kind, length: header.length, text });
        Ok(())
    }

    /// Adds the `payload` of a tally, unless that would be a noticeable part of an archive that has
    /// gained nothing by unwrapping.
    pub fn add_tally(&mut self, payload: Vec<u8>) -> Result<()> {
        let is_noticeable = self.offset < TALLY_SHARE * (HEADER_LEN + payload.len()) as u64;
        if payload.is_empty() || is_noticeable && !self.is_version_2 {
            return Ok(());
        }
        self.write_new(BlockKind::TALLY, payload)
    }

    /// Adds a block that readers may skip, if there is a `payload` for it.
    pub fn add_skippable(&mut self, kind: BlockKind, payload: Option<Vec<u8>>) -> Result<()> {
        payload.map_or(Ok(()), |payload| self.write_new(kind, payload))
    }

    /// Ends the snapshot with the spare tables, `index` and a footer. Gives the snapshot's
    /// [digest](super::history::digests). Another snapshot may follow.
    pub fn finish(&mut self, mut index: Index) -> Result<[u8; 32]> {
        let mut digest = blake3::Hasher::new();
        let mut offset = 0;
        for length in take(&mut self.table_lengths) {
            let mut payload = vec![0; length];
            self.tables.read_at(offset, &mut payload)?;
            offset += length as u64;
            digest.update(&payload);
            self.write_new(BlockKind::SPARE_TABLE, payload)?;
        }
        if index.snapshot == 1 {
            self.add_keys()?;
        }
        index.blocks = take(&mut self.listed);
        let link = self.sealer.as_ref().map_or(&[][..], |sealer| &sealer.salt_before);
        let start = self.offset + HEADER_LEN as u64;
        self.write_new(BlockKind::INDEX, [link, &index.encode()].concat())?;
        let footer = encode_footer((self.offset - start) as u32);
        self.write_new(BlockKind::FOOTER, footer.into())?;
        self.out.write_all(&take(&mut self.unwritten)).map_err(Error::Output)?;
        self.out.flush().map_err(Error::Output)?;
        // The index and the footer are not listed in the next snapshot.
        self.listed.clear();
        self.tables.truncate(0);
        self.is_version_2 = false;
        if let Some(sealer) = &mut self.sealer {
            sealer.salt_before = std::mem::replace(&mut sealer.salt, new_salt()?);
        }
        Ok(digest.update(&index.encode()).finalize().into())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::support::RESOURCES;

    #[test]
    fn small_blocks_of_a_snapshot_that_is_given_up_are_never_written() {
        let mut out = Vec::new();
        let mut writer = BlockWriter::appending(&mut out, 100, 0, None, RESOURCES);
        writer.write_new(BlockKind::PADDING, vec![0; 50]).unwrap();
        drop(writer);
        assert_eq!(out, []);
    }
}
