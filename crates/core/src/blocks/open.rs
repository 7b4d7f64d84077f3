//! Finding an archive's layout in storage that may be padded, or may be growing as it is read.

use std::sync::Arc;

use refrain_format::block::Kind;
use refrain_format::entry::{Entry, Time};
use refrain_format::header;
use refrain_format::table::Table;

use super::indexes::from_indexes;
use super::layout::{Ending, Layout};
use super::reader::{BlockReader, MOST_LOOKS};
use super::scan::scan;
use crate::damage::Flaw;
use crate::sniff::{self, SNIFFED};
use crate::storage::{Storage, in_buffers};
use crate::{Error, Result};

/// Readers take no lock, so an append may begin, commit or roll back between two of their reads.
/// Faults are believed only when two looks in a row find the same ones in unchanged storage.
pub fn open(storage: Arc<dyn Storage>, label: &[u8]) -> Result<(BlockReader, Layout)> {
    let mut seen = None;
    for _ in 0..MOST_LOOKS {
        let reader = BlockReader::new(storage.clone(), label)?;
        let layout = find_layout(&reader)?;
        let faults = reader.faults().clone();
        if faults.is_empty() {
            return Ok((reader, layout));
        }
        if seen.as_ref() == Some(&faults) && !reader.has_changed() {
            return Ok(without_padding(&reader, &layout)?.unwrap_or((reader, layout)));
        }
        seen = Some(faults);
    }
    Err(Error::Busy { label: label.into() })
}

/// Storage with no magic is still an archive if any block is found in it.
fn find_layout(reader: &BlockReader) -> Result<Layout> {
    let start = reader.read(0, SNIFFED as u64)?;
    let checked = header::check(&start);
    let has_magic = checked != Err(refrain_format::Error::BadMagic);
    if has_magic {
        reader.accept(0, checked)?;
    } else {
        reader.fault(0, Flaw::NoHeader);
    }
    if let Some(layout) = from_indexes(reader)? {
        return Ok(layout);
    }
    let format = sniff::identify(&start).filter(|_| !has_magic);
    let layout = if format.is_none() { scan(reader)? } else { Layout::default() };
    if !has_magic && layout.blocks.is_empty() && layout.parity.is_none() {
        let is_empty = start.is_empty();
        return Err(Error::NotAnArchive { label: reader.label(), format, is_empty });
    }
    Ok(layout)
}

/// bsdtar pads with zeros what its compressor writes to a pipe. Zeros could also be a later snapshot
/// that was wiped, so they pass only after an archive such as `filter` writes.
fn without_padding(reader: &BlockReader, layout: &Layout) -> Result<Option<(BlockReader, Layout)>> {
    let end = layout.body_end();
    if layout.snapshots.len() != 1 || end >= reader.size() || !is_from_filter(reader, layout)? {
        return Ok(None);
    }
    for (offset, length) in in_buffers(end..reader.size()) {
        if reader.read(offset, length as u64)?.iter().any(|&byte| byte != 0) {
            return Ok(None);
        }
    }
    let trimmed = reader.afresh()?.ending_at(end);
    let layout = find_layout(&trimmed)?;
    Ok((layout.ending == Ending::Whole).then_some((trimmed, layout)))
}

/// Whether the archive holds just the one entry that `refrain filter` makes.
fn is_from_filter(reader: &BlockReader, layout: &Layout) -> Result<bool> {
    let mut entries = Vec::new();
    for block in layout.blocks_of(Kind::TABLE) {
        let payload = reader.probe(block.offset, Kind::TABLE)?;
        match payload.and_then(|payload| Table::decode(&payload).ok()) {
            Some(table) if entries.len() + table.entries.len() <= 1 => {
                entries.extend(table.entries)
            }
            _ => return Ok(false),
        }
    }
    let is_stdin = |entry: Entry| *entry.path == *b"stdin" && entry.mtime == Time::default();
    Ok(entries.pop().is_some_and(is_stdin))
}
