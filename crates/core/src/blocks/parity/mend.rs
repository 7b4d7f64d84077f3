//! Rebuilding an archive's original bytes.

use reed_solomon_simd::engine::DefaultEngine;
use reed_solomon_simd::rate::{HighRateDecoder, RateDecoder};
use refrain_format::parity::Map;

use super::stripes::{stored_part, stripes};
use super::survey::Survey;
use super::trailer::add_trailer;
use crate::blocks::reader::BlockReader;
use crate::storage::{StorageMut, in_buffers};
use crate::work::{Meter, Reporter, Stage};
use crate::{Error, Result};

/// Writes the mended archive to the empty `out`, and says whether it matches its digest.
pub fn rebuild(
    reader: &BlockReader,
    found: &Survey,
    out: &dyn StorageMut,
    reporter: &Reporter,
) -> Result<bool> {
    let map = &found.map;
    let meter = reporter.meter(Stage::Writing, Some(map.body));
    // A shard at a time, as in the survey: a read that fails must not take good shards with it.
    let shards = (0..map.data_shards()).map(|shard| map.shard_range(shard));
    for (offset, length) in shards.flat_map(in_buffers) {
        out.write_at(offset, &reader.read(offset, length as u64)?).map_err(Error::Output)?;
        meter.advance(length as u64)?;
    }
    if !found.is_body_intact {
        mend(reader, map, &found.bad, out, &meter)?;
    }
    let mut digest = blake3::Hasher::new();
    for (offset, length) in in_buffers(0..map.body) {
        let mut bytes = vec![0; length];
        out.read_at(offset, &mut bytes).map_err(Error::Output)?;
        digest.update(&bytes);
    }
    if digest.finalize() != map.digest {
        return Ok(false);
    }
    add_trailer(out, map.body, map.share, None, reporter)?;
    Ok(true)
}

/// Works out the `bad` data shards from the good shards, and writes them into `out`.
fn mend(
    reader: &BlockReader,
    map: &Map,
    bad: &[u64],
    out: &dyn StorageMut,
    meter: &Meter,
) -> Result<()> {
    let [data, recovery] = [map.data_shards(), map.recovery_shards()].map(|count| count as usize);
    let mut work = None;
    for columns in stripes(map) {
        meter.poll()?;
        let width = (columns.end - columns.start) as usize;
        let mut decoder = HighRateDecoder::new(data, recovery, width, DefaultEngine::new(), work)?;
        for shard in (0..map.shards()).filter(|shard| bad.binary_search(shard).is_err()) {
            let (offset, length) = stored_part(map, shard, &columns);
            let mut bytes = reader.read(offset, length as u64)?;
            bytes.resize(width, 0);
            match (shard as usize).checked_sub(data) {
                None => decoder.add_original_shard(shard as usize, bytes)?,
                Some(recovery) => decoder.add_recovery_shard(recovery, bytes)?,
            }
        }
        for (shard, bytes) in decoder.decode()?.restored_original_iter() {
            let (offset, length) = stored_part(map, shard as u64, &columns);
            out.write_at(offset, &bytes[..length]).map_err(Error::Output)?;
        }
        work = Some(decoder.into_parts().1);
    }
    Ok(())
}
