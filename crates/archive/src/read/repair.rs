//! Writing a mended archive to a new file.

use std::path::Path;

use refrain_core::Failure;
use refrain_core::blocks::{Keyless, parity};
use refrain_core::damage::Repairable;
use refrain_core::work::Reporter;

use super::archive::Archive;
use crate::fs::staged::StagedFile;
use crate::fs::storage::FileStorage;
use crate::name;
use crate::report::{Error, Observer, Result, blame};

/// What [`repair`] did.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Repaired {
    /// The shards that were bad.
    pub bad_shards: u64,
    /// The most that could have been.
    pub mendable_shards: u64,
}

/// Writes the bytes that `archive` had before it was damaged to a new file at `output`.
///
/// It needs no key. The archive is never changed, and the new file is as private as it is. With
/// `replace`, the new file may take the place of another. If parity cannot mend the damage the error
/// is [`Error::Damaged`], and nothing is written.
pub fn repair(
    archive: &Archive,
    output: impl AsRef<Path>,
    replace: bool,
    observer: &dyn Observer,
) -> Result<Repaired> {
    let output = output.as_ref();
    archive.originals().check_replacing(output)?;
    StagedFile::check_vacant(output, replace)?;
    let reporter = Reporter::new(&observer);
    let blocks = archive.reader.blocks();
    let keyless = blocks.is_locked().then(|| Keyless::check(blocks, &reporter)).transpose()?;
    let Some(map) = keyless.as_ref().map_or(archive.reader.layout().parity, Keyless::parity) else {
        return archive.check_for_damage(observer).and(Err(Error::NoParity));
    };
    let blocks = keyless.as_ref().map_or(blocks, |keyless| &keyless.blocks);
    let busy = || Error::Busy(name::owned(&blocks.label()));
    let mismatch = || refrain_core::Error::from(Failure::ParityMismatch).into();
    let beyond_repair = || archive.check_for_damage(observer).err().unwrap_or_else(mismatch);

    let found = parity::survey(blocks, map, &reporter)?.ok_or_else(busy)?;
    if found.repairable() != Repairable::Yes {
        return Err(beyond_repair());
    }
    let staged = StagedFile::create_from(output, replace, archive.originals())?;
    let rebuilt = parity::rebuild(
        blocks,
        &found,
        &FileStorage(staged.file()),
        archive.reader.resources,
        &reporter,
    );
    if !rebuilt.map_err(Error::from).map_err(blame(output))? {
        return Err(if blocks.has_changed() { busy() } else { beyond_repair() });
    }
    staged.commit()?;
    Ok(Repaired { bad_shards: found.bad.len() as u64, mendable_shards: map.recovery_shards() })
}
