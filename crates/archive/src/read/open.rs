//! Finding an archive's layout in a file that may be padded, or may be growing as it is read.

use std::fs::File;
use std::path::Path;

use refrain_format::block::Kind;
use refrain_format::entry::Kind as EntryKind;
use refrain_format::table::Table;

use super::layout::{Ending, Layout};
use super::source::Source;
use crate::error::Context;
use crate::scratch::BUFFER;
use crate::{Error, Result};

/// How often to look again at a file that keeps changing.
pub const MOST_LOOKS: usize = 50;

/// Readers take no lock, so an append may begin, commit or roll back between two of their reads.
/// Faults are believed only when two looks in a row find the same ones in an unchanged file.
pub fn open(file: &File, label: &Path) -> Result<(Source, Layout)> {
    let mut seen = None;
    for _ in 0..MOST_LOOKS {
        let source = Source::new(file.try_clone().cannot("open", label)?, label.into())?;
        let layout = Layout::find(&source)?;
        let faults = source.faults().clone();
        if faults.is_empty() {
            return Ok((source, layout));
        }
        if seen.as_ref() == Some(&faults) && !source.has_changed() {
            return Ok(without_padding(&source, &layout)?.unwrap_or((source, layout)));
        }
        seen = Some(faults);
    }
    Err(Error::Busy(label.into()))
}

/// bsdtar pads with zeros what its compressor writes to a pipe. Zeros could also be a later snapshot
/// that was wiped, so they pass only after an archive such as a compressor writes.
fn without_padding(source: &Source, layout: &Layout) -> Result<Option<(Source, Layout)>> {
    let end = layout.body_end();
    if layout.snapshots.len() != 1 || end >= source.len || !is_one_stream(source, layout)? {
        return Ok(None);
    }
    for offset in (end..source.len).step_by(BUFFER) {
        if source.read(offset, BUFFER as u64)?.iter().any(|&byte| byte != 0) {
            return Ok(None);
        }
    }
    let mut trimmed = source.afresh()?;
    trimmed.len = end;
    let layout = Layout::find(&trimmed)?;
    Ok((layout.ending == Ending::Whole).then_some((trimmed, layout)))
}

/// Whether the archive holds a single file, dated 1970 as a stream is.
fn is_one_stream(source: &Source, layout: &Layout) -> Result<bool> {
    let mut entries = Vec::new();
    for block in layout.blocks_of(Kind::TABLE) {
        let payload = source.probe(block.offset, Kind::TABLE)?;
        match payload.and_then(|payload| Table::decode(&payload).ok()) {
            Some(table) if entries.len() + table.entries.len() <= 1 => {
                entries.extend(table.entries)
            }
            _ => return Ok(false),
        }
    }
    let is_stream = |entry: refrain_format::entry::Entry| {
        matches!(entry.kind, EntryKind::File(_)) && entry.mtime == Default::default()
    };
    Ok(entries.pop().is_some_and(is_stream))
}
