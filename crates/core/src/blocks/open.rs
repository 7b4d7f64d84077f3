//! Finding an archive's layout in storage that may be padded, or may be growing as it is read.

use std::sync::Arc;

use refrain_format::block::{BlockKind, Header};
use refrain_format::entry::{Entry, Time};
use refrain_format::header;
use refrain_format::table::Table;

use super::frame::Block;
use super::indexes::from_indexes;
use super::key::Key;
use super::layout::{Ending, Layout};
use super::reader::{BlockReader, Secrecy};
use super::scan::{scan, search};
use crate::damage::Flaw;
use crate::sniff::{self, SNIFFED};
use crate::storage::{Use, in_buffers};
use crate::{Error, Result};

/// Bytes read from the start of an archive: enough for the header and most `KEYS` blocks.
const START: u64 = 4 << 10;

/// Opens the archive of `reader` again, this time with its `key`.
pub fn unlock(reader: &BlockReader, key: Key) -> Result<(BlockReader, Layout)> {
    let mut reader = reader.afresh()?;
    (reader.secrecy, reader.salts) = (Secrecy::Unlocked(key), Arc::default());
    let (mut reader, layout) = open(reader)?;
    let salted = layout.snapshots.iter().filter_map(|at| Some((at.bytes.clone(), at.salt?)));
    reader.salts = salted.collect();
    Ok((reader, layout))
}

/// Finds the layout of the archive of `reader`. That of an encrypted archive is empty until it is
/// [unlocked](unlock).
pub fn open(reader: BlockReader) -> Result<(BlockReader, Layout)> {
    let (reader, layout) = look_steadily(reader, find_layout)?;
    if reader.seems_sound() || reader.is_locked() || reader.pieces().is_some() {
        return Ok((reader, layout));
    }
    Ok(without_padding(&reader, &layout)?.unwrap_or((reader, layout)))
}

/// Runs `look` until its result can be trusted. Readers take no lock, so an append may begin,
/// commit or roll back between two of their reads. Faults are believed only when two looks in a row
/// find the same ones in unchanged storage.
pub(super) fn look_steadily<T>(
    mut reader: BlockReader,
    look: impl Fn(&mut BlockReader) -> Result<T>,
) -> Result<(BlockReader, T)> {
    let mut seen = None;
    for _ in 0..reader.most_looks() {
        let found = look(&mut reader)?;
        let faults = reader.faults().clone();
        if faults.is_empty() || seen.as_ref() == Some(&faults) && !reader.has_changed() {
            return Ok((reader, found));
        }
        seen = Some(faults);
        reader.forget(0..u64::MAX);
        reader = reader.afresh()?;
    }
    Err(reader.unsteady())
}

/// Reads the layout from the indexes, or else by a scan. Storage with no magic still counts as an
/// archive if any block is found in it.
fn find_layout(reader: &mut BlockReader) -> Result<Layout> {
    let Start { bytes, has_magic, is_encrypted } = check_start(reader)?;
    let format = sniff::identify(&bytes[..bytes.len().min(SNIFFED)]).filter(|_| !has_magic);
    if reader.key().is_none() {
        let is_encrypted = match is_encrypted {
            None if format.is_none() => has_sealed_blocks(reader)?,
            known => known == Some(true),
        };
        reader.secrecy = if is_encrypted { Secrecy::Locked } else { Secrecy::Plain };
    }
    if reader.is_locked() {
        return Ok(Layout::default());
    }
    if let Some(layout) = from_indexes(reader)? {
        return Ok(layout);
    }
    // Scanning distant storage is slow, so first rule out a single corrupt reply by trying the
    // indexes again.
    if reader.forget(START..u64::MAX) {
        *reader = reader.with_new_state()?;
        if let Some(layout) = from_indexes(reader)? {
            return Ok(layout);
        }
    }
    let layout = if format.is_none() { scan(reader, &|_| Ok(()))? } else { Layout::default() };
    if !has_magic
        && layout.blocks.is_empty()
        && layout.parity.is_none()
        && reader.pieces().is_none()
    {
        let is_empty = bytes.is_empty();
        return Err(Error::NotAnArchive { label: reader.label(), format, is_empty });
    }
    Ok(layout)
}

pub(super) struct Start {
    bytes: Vec<u8>,
    has_magic: bool,
    /// Unknown if the header is damaged.
    is_encrypted: Option<bool>,
}

/// Reads the archive's header, and records any faults in it.
pub(super) fn check_start(reader: &BlockReader) -> Result<Start> {
    let read = || reader.read_for(Use::Again, 0, START.min(reader.stretch_from(0).end));
    let mut bytes = read()?;
    if header::check(&bytes).is_err() && reader.forget(0..START) {
        bytes = read()?;
    }
    let checked = header::check(&bytes);
    let has_magic = checked != Err(refrain_format::Error::BadMagic);
    if !has_magic {
        reader.fault(0, Flaw::NoHeader);
    }
    let mut is_encrypted = if has_magic { reader.accept(0, checked)? } else { None };
    let first = Header::decode(bytes.get(header::LEN..).unwrap_or_default(), header::LEN as u64);
    if is_encrypted == Some(false) && first.is_ok_and(|first| first.kind == BlockKind::KEYS) {
        reader.fault(0, Flaw::HiddenEncryption);
        is_encrypted = Some(true);
    }
    Ok(Start { bytes, has_magic, is_encrypted })
}

/// Whether the archive is encrypted, judged by the first block whose kind shows it either way.
fn has_sealed_blocks(reader: &BlockReader) -> Result<bool> {
    let mut from = header::LEN as u64;
    while let Some(offset) = search(reader, from..reader.size())?
        && let Some(Header { kind, length, .. }) = reader.header(offset)?
    {
        if kind.shows_encryption() || kind < BlockKind::FOOTER {
            return Ok(kind.shows_encryption());
        }
        from = Block { offset, kind, length }.end();
    }
    Ok(false)
}

/// Opens the archive again without its trailing zeros, if those are only padding.
///
/// bsdtar pads with zeros what its compressor writes to a pipe. Zeros could also be a later
/// snapshot that was wiped, so they are accepted only after an archive such as `filter` writes.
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
    let mut trimmed = reader.afresh()?.ending_at(end);
    let layout = find_layout(&mut trimmed)?;
    Ok((layout.ending == Ending::Whole).then_some((trimmed, layout)))
}

/// Whether the archive holds just the one entry that `refrain filter` makes.
fn is_from_filter(reader: &BlockReader, layout: &Layout) -> Result<bool> {
    let mut entries = Vec::new();
    for block in layout.blocks_of(BlockKind::TABLE) {
        let payload = reader.probe(block.offset, BlockKind::TABLE)?;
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
