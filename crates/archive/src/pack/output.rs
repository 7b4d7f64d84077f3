//! Writing a new archive to a file, or by way of one.

use std::fs::File;
use std::io::{self, Seek, Write};

use refrain_core::blocks::parity::add_trailer;
use refrain_core::pack::Packed;
use refrain_core::storage::{Sequential, write_behind};

use super::session::Rules;
use crate::fs::storage::FileStorage;
use crate::report::{Error, Result, blame};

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
    fill: impl FnOnce(&File) -> Result<Packed>,
) -> Result<Packed> {
    let mut file = tempfile::tempfile().map_err(Error::scratch)?;
    let packed = fill(&file).map_err(blame(&std::env::temp_dir()))?;
    file.rewind()
        .and_then(|()| io::copy(&mut file, &mut out))
        .and_then(|_| out.flush())
        .map_err(Error::Output)?;
    Ok(packed)
}
