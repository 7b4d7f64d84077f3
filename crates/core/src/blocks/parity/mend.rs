//! Rebuilding an archive's original bytes.

use reed_solomon_simd::engine::DefaultEngine;
use reed_solomon_simd::rate::{DecoderWork, HighRateDecoder, RateDecoder};
use refrain_format::parity::Map;

use super::stripes::{Recoder, Stripes};
use super::survey::Survey;
use super::trailer::add_trailer;
use crate::blocks::reader::BlockReader;
use crate::storage::{Resources, StorageMut, Use, in_buffers};
use crate::work::{Meter, Reporter, Stage};
use crate::{Error, Result};

/// Writes the mended archive to the empty `out`, and says whether it matches its digest.
pub fn rebuild(
    reader: &BlockReader,
    found: &Survey,
    out: &dyn StorageMut,
    resources: Resources,
    reporter: &Reporter,
) -> Result<bool> {
    let attempt = || try_to_rebuild(reader, found, out, resources, reporter);
    // From distant storage, a mismatch may be only a corrupt reply, so try once more.
    Ok(attempt()? || reader.forget(0..u64::MAX) && attempt()?)
}

fn try_to_rebuild(
    reader: &BlockReader,
    found: &Survey,
    out: &dyn StorageMut,
    resources: Resources,
    reporter: &Reporter,
) -> Result<bool> {
    let map = &found.map;
    // A shard at a time, as in the survey: a read that fails must not take good shards with it.
    // Mending reads in small steps, so from distant storage the recovery shards are copied too.
    let copied = if reader.is_distant() { map.shards() } else { map.data_shards() };
    let shards = (0..copied).map(|shard| map.shard_range(shard));
    let meter =
        reporter.meter(Stage::Writing, Some(shards.clone().map(|it| it.end - it.start).sum()));
    let _expected = reader.expect(shards.clone());
    for (offset, length) in shards.flat_map(in_buffers) {
        let bytes = reader.read_for(Use::Once, offset, length as u64)?;
        out.write_at(offset, &bytes).map_err(Error::Output)?;
        meter.advance(length as u64)?;
    }
    let targets = &found.bad[..found.bad.partition_point(|&shard| shard < map.data_shards())];
    if !found.is_body_intact && !targets.is_empty() {
        let is_good = |shard: &u64| found.bad.binary_search(shard).is_err();
        let sources = &Vec::from_iter((0..map.shards()).filter(is_good));
        let mut mending = Mending { reader, map, sources, out, meter: &meter, work: None };
        Stripes { map, sources, targets, resources }.run(&mut mending)?;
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
    add_trailer(out, map.body, map.share, None, resources, reporter)?;
    Ok(true)
}

/// Works out the bad data shards from the good shards.
struct Mending<'a> {
    reader: &'a BlockReader,
    map: &'a Map,
    sources: &'a [u64],
    out: &'a dyn StorageMut,
    meter: &'a Meter<'a>,
    work: Option<DecoderWork>,
}

impl Recoder for Mending<'_> {
    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        if self.reader.is_distant() {
            return self.out.read_at(offset, buffer).map_err(Error::Output);
        }
        let mut bytes = self.reader.read(offset, buffer.len() as u64)?;
        bytes.resize(buffer.len(), 0);
        buffer.copy_from_slice(&bytes);
        self.meter.poll()
    }

    fn recode(&mut self, known: &[u8], width: usize, made: &mut Vec<u8>) -> Result<()> {
        let (data, recovery) =
            (self.map.data_shards() as usize, self.map.recovery_shards() as usize);
        let mut decoder =
            HighRateDecoder::new(data, recovery, width, DefaultEngine::new(), self.work.take())?;
        for (&shard, bytes) in self.sources.iter().zip(known.chunks(width)) {
            match (shard as usize).checked_sub(data) {
                None => decoder.add_original_shard(shard as usize, bytes)?,
                Some(recovery) => decoder.add_recovery_shard(recovery, bytes)?,
            }
        }
        decoder
            .decode()?
            .restored_original_iter()
            .for_each(|(_, shard)| made.extend_from_slice(shard));
        self.work = Some(decoder.into_parts().1);
        self.meter.poll()
    }

    fn write(&mut self, _: usize, offset: u64, bytes: &[u8]) -> Result<()> {
        self.out.write_at(offset, bytes).map_err(Error::Output)
    }
}
