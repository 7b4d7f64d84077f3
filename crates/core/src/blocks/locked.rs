//! What can be done with an encrypted archive without its key.

use std::cell::RefCell;

use refrain_format::block::BlockKind;
use refrain_format::{header, parity::Map};

use super::frame::Block;
use super::layout::{Ending, Layout};
use super::open::{check_start, look_steadily};
use super::reader::{BlockReader, Secrecy};
use super::scan::scan;
use super::trailers::{self, Checked};
use crate::damage::{DamageMet, Flaw};
use crate::work::{Reporter, Stage};
use crate::{Error, Result};

/// The payload of the block of keys, or of its spare, unless both are damaged.
pub fn keys_payload(reader: &BlockReader) -> Result<Option<Vec<u8>>> {
    if let Some(key) = reader.key() {
        return Ok(Some(key.payload.to_vec()));
    }
    let first = || reader.probe(header::LEN as u64, BlockKind::KEYS);
    if let Some(payload) = first()? {
        return Ok(Some(payload));
    }
    if reader.forget(0..reader.size())
        && let Some(payload) = first()?
    {
        return Ok(Some(payload));
    }
    let reader = reader.fork();
    let found = RefCell::new(None);
    scan(&reader, &|block| {
        if block.kind == BlockKind::KEYS && found.borrow().is_none() {
            found.replace(reader.payload(block)?.intact());
        }
        Ok(())
    })?;
    Ok(found.take())
}

/// An encrypted archive whose blocks have been checked by their CRCs alone.
pub struct Keyless {
    pub blocks: BlockReader,
    layout: Layout,
}

impl Keyless {
    pub fn check(reader: &BlockReader, reporter: &Reporter) -> Result<Self> {
        let mut reader = reader.afresh()?;
        reader.secrecy = Secrecy::Locked;
        reader.forget_copies();
        let (blocks, layout) = look_steadily(reader, |reader| {
            let meter = reporter.meter(Stage::Receiving, Some(reader.size()));
            check_start(reader)?;
            let _expected = reader.expect(std::iter::once(0..reader.size()));
            let check = |block: Block| {
                reader.stored_payload(block)?;
                meter.advance(block.bytes())
            };
            scan(reader, &check)
        })?;
        Ok(Self { blocks, layout })
    }

    pub fn parity(&self) -> Option<Map> {
        self.layout.parity
    }

    /// Checks the parity too, and fails if any damage was found. `has_keys` says whether the `KEYS`
    /// block or its spare could be parsed.
    pub fn conclude(&self, has_keys: bool, reporter: &Reporter) -> Result<()> {
        let blocks = self.blocks.fork();
        if !has_keys {
            blocks.fault(header::LEN as u64, Flaw::NoKeys);
        }
        let Checked { mut faults, repairable } =
            trailers::check(&self.blocks, self.parity(), reporter)?;
        faults.append(&mut blocks.faults());
        if faults.is_empty() {
            return Ok(());
        }
        blocks.check_same_archive()?;
        Err(Error::Damaged(Box::new(DamageMet {
            faults: trailers::locate(&blocks, faults),
            lost: Vec::new(),
            is_cut_off: self.layout.ending == Ending::CutOff,
            names_lost: false,
            repairable,
        })))
    }
}
