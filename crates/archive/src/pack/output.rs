//! Writing a new archive to a file, or by way of one.

use std::fs::File;
use std::io::Write;

use refrain_core::blocks::parity::add_trailer;
use refrain_core::pack::Packed;
use refrain_core::storage::{Sequential, in_buffers, write_behind};
use refrain_core::work::{Reporter, Stage};

use super::session::Rules;
use crate::fs::storage::FileStorage;
use crate::report::{Error, Result, blame};
use crate::sys::FileExt;

/// Has `write` put the snapshots into `file`, and adds `parity`.
pub fn write_file<T>(
    rules: &Rules,
    file: &File,
    parity: u16,
    write: impl FnOnce(&mut dyn Write) -> Result<(Packed, T)>,
) -> Result<(Packed, T)> {
    let storage = FileStorage(file);
    let Rules { resources, reporter, .. } = rules;
    let (mut packed, rest) = write_behind(Sequential::new(&storage, 0), resources.threads, write)?;
    packed.archive_bytes =
        add_trailer(&storage, packed.archive_bytes, parity, None, *resources, reporter)?;
    Ok((packed, rest))
}

/// Has `fill` write a temporary file, and then copies that to `out`.
pub fn by_way_of_file(
    mut out: impl Write,
    reporter: &Reporter,
    fill: impl FnOnce(&File) -> Result<Packed>,
) -> Result<Packed> {
    let file = tempfile::tempfile().map_err(Error::scratch)?;
    let packed = fill(&file).map_err(blame(&std::env::temp_dir()))?;
    let meter = reporter.meter(Stage::Writing, Some(packed.archive_bytes));
    let mut buffer = Vec::new();
    for (offset, length) in in_buffers(0..packed.archive_bytes) {
        buffer.resize(length, 0);
        file.read_exact_at(&mut buffer, offset).map_err(Error::scratch)?;
        out.write_all(&buffer).map_err(Error::Output)?;
        meter.advance(length as u64)?;
    }
    out.flush().map_err(Error::Output)?;
    Ok(packed)
}
