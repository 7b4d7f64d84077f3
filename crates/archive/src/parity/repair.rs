//! Rebuilding an archive's original bytes.

use std::fs::File;
use std::io::Seek;
use std::path::Path;

use reed_solomon_simd::engine::DefaultEngine;
use reed_solomon_simd::rate::{HighRateDecoder, RateDecoder};
use refrain_format::parity::Map;

use super::{add_trailer, coding_failure, stored_range, stripes, survey};
use crate::error::Context;
use crate::observer::{Meter, Stage};
use crate::read::source::Source;
use crate::scratch::BUFFER;
use crate::staged::{StagedFile, blame};
use crate::sys::FileExt;
use crate::{Archive, Error, Observer, Repairable, Result};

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
/// The archive is never changed, and the new file is as private as it is. With `replace`, the new
/// file may take the place of another. If parity cannot mend the damage the error is
/// [`Error::Damaged`], and nothing is written.
pub fn repair(
    archive: &Archive,
    output: impl AsRef<Path>,
    replace: bool,
    observer: &dyn Observer,
) -> Result<Repaired> {
    let (source, output) = (&archive.source, output.as_ref());
    archive.originals.check_replacing(output)?;
    StagedFile::check_vacant(output, replace)?;
    let Some(map) = archive.layout.parity else {
        return archive.verify(observer).and(Err(Error::NoParity));
    };
    let busy = || Error::Busy(source.label.clone());
    let found = survey(source, &map, observer)?.ok_or_else(busy)?;
    let beyond_repair = || {
        archive
            .verify(observer)
            .err()
            .unwrap_or_else(|| Error::Failed("the parity does not match the archive".into()))
    };
    if found.repairable(&map) != Repairable::Yes {
        return Err(beyond_repair());
    }
    let staged = StagedFile::create_from(output, replace, &archive.originals)?;
    let (mut file, meter) = (staged.file(), Meter::new(observer, Stage::Writing, Some(map.body)));
    for offset in (0..map.body).step_by(BUFFER) {
        let bytes = source.read(offset, (map.body - offset).min(BUFFER as u64))?;
        file.write_all_at(&bytes, offset).cannot("write", output)?;
        meter.advance(bytes.len() as u64)?;
    }
    if !found.is_body_intact() {
        mend(source, &map, &found.bad, file, &meter).map_err(blame(output))?;
    }
    let mut digest = blake3::Hasher::new();
    file.rewind().and_then(|()| digest.update_reader(file)).cannot("read", output)?;
    if digest.finalize() != map.digest {
        return Err(if source.has_changed() { busy() } else { beyond_repair() });
    }
    add_trailer(file, map.body, map.share, None, observer).map_err(blame(output))?;
    staged.commit()?;
    Ok(Repaired { bad_shards: found.bad.len() as u64, mendable_shards: map.recovery_shards() })
}

/// Works out the `bad` data shards from the good shards, and writes them into `file`.
fn mend(source: &Source, map: &Map, bad: &[u64], file: &File, meter: &Meter) -> Result<()> {
    let (data, mut work) = (map.data_shards() as usize, None);
    for columns in stripes(map) {
        meter.poll()?;
        let width = (columns.end - columns.start) as usize;
        let mut decoder = HighRateDecoder::new(
            data,
            map.recovery_shards() as usize,
            width,
            DefaultEngine::new(),
            work.take(),
        )
        .map_err(coding_failure)?;
        for shard in (0..map.shards()).filter(|shard| bad.binary_search(shard).is_err()) {
            let range = stored_range(map, shard, &columns);
            let mut bytes = source.read(range.start, range.end - range.start)?;
            bytes.resize(width, 0);
            let added = match (shard as usize).checked_sub(data) {
                None => decoder.add_original_shard(shard as usize, bytes),
                Some(recovery) => decoder.add_recovery_shard(recovery, bytes),
            };
            added.map_err(coding_failure)?;
        }
        for (shard, bytes) in decoder.decode().map_err(coding_failure)?.restored_original_iter() {
            let range = stored_range(map, shard as u64, &columns);
            file.write_all_at(&bytes[..(range.end - range.start) as usize], range.start)
                .map_err(Error::Output)?;
        }
        work = Some(decoder.into_parts().1);
    }
    Ok(())
}
