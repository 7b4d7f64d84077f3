//! Writing the parity trailer.

use byteorder::{ByteOrder, LE};
use reed_solomon_simd::engine::DefaultEngine;
use reed_solomon_simd::rate::{EncoderWork, HighRateEncoder, RateEncoder};
use refrain_format::block::BlockKind;
use refrain_format::parity::Map;

use super::stripes::{Recoder, Stripes};
use crate::blocks::frame::Framed;
use crate::blocks::pending::hide_pending_mark;
use crate::storage::{Resources, StorageMut, in_buffers};
use crate::work::{Meter, Reporter, Stage};
use crate::{Error, Result};

/// The body as it will be once the append that starts at `pending`, if any, is committed.
struct Body<'a> {
    storage: &'a dyn StorageMut,
    pending: Option<u64>,
}

impl Body<'_> {
    fn read(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.storage.read_at(offset, buffer).map_err(Error::Output)?;
        if let Some(pending) = self.pending {
            hide_pending_mark(pending, offset, buffer);
        }
        Ok(())
    }
}

/// Adds `share` of parity after the first `body_bytes`, and gives the archive's length.
pub fn add_trailer(
    storage: &dyn StorageMut,
    body_bytes: u64,
    share: u16,
    pending: Option<u64>,
    resources: Resources,
    reporter: &Reporter,
) -> Result<u64> {
    if share == 0 {
        return Ok(body_bytes);
    }
    let body = Body { storage, pending };
    let mut map = Map { body: body_bytes, share, digest: [0; 32] };
    let meter = reporter.meter(Stage::Parity, Some(2 * body_bytes));
    let mut crcs = sum_data(&body, &mut map, &meter)?;
    crcs.extend(write_recovery(&body, &map, resources, &meter)?);
    let mut checks = vec![0; 4 * crcs.len()];
    LE::write_u32_into(&crcs, &mut checks);

    let checks = Framed::new(BlockKind::PARITY_CHECKS, checks)?;
    let maps = Framed::new(BlockKind::PARITY_MAP, map.encode())?;
    let [first_checks, last_checks] = map.checks_offsets();
    let [first_map, last_map] = map.map_offsets();
    // The first map goes last, and in one write: it may be overwriting a pending mark.
    for (offset, Framed { header, payload }) in
        [(first_checks, &checks), (last_checks, &checks), (last_map, &maps), (first_map, &maps)]
    {
        let block = [&header.encode(offset), &payload[..]].concat();
        storage.write_at(offset, &block).map_err(Error::Output)?;
    }
    Ok(map.archive_bytes())
}

/// Fills in the digest of `map`, and gives the CRCs of the data shards.
fn sum_data(body: &Body, map: &mut Map, meter: &Meter) -> Result<Vec<u32>> {
    let mut crcs = Vec::new();
    let mut digest = blake3::Hasher::new();
    let mut buffer = Vec::new();
    for shard in 0..map.data_shards() {
        let mut crc = crc32fast::Hasher::new();
        for (offset, length) in in_buffers(map.shard_range(shard)) {
            buffer.resize(length, 0);
            body.read(offset, &mut buffer)?;
            crc.update(&buffer);
            digest.update(&buffer);
            meter.advance(length as u64)?;
        }
        crcs.push(crc.finalize());
    }
    map.digest = digest.finalize().into();
    Ok(crcs)
}

/// Writes the recovery shards, and gives their CRCs.
fn write_recovery(body: &Body, map: &Map, resources: Resources, meter: &Meter) -> Result<Vec<u32>> {
    let shards = Vec::from_iter(0..map.shards());
    let (sources, targets) = shards.split_at(map.data_shards() as usize);
    let crcs = vec![crc32fast::Hasher::new(); targets.len()];
    let mut encoding = Encoding { body, meter, crcs, work: None };
    Stripes { map, sources, targets, resources }.run(&mut encoding)?;
    Ok(encoding.crcs.into_iter().map(crc32fast::Hasher::finalize).collect())
}

struct Encoding<'a> {
    body: &'a Body<'a>,
    meter: &'a Meter<'a>,
    crcs: Vec<crc32fast::Hasher>,
    work: Option<EncoderWork>,
}

impl Recoder for Encoding<'_> {
    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        self.body.read(offset, buffer)?;
        self.meter.advance(buffer.len() as u64)
    }

    fn recode(&mut self, known: &[u8], width: usize, made: &mut Vec<u8>) -> Result<()> {
        let (data, recovery) = (known.len() / width, self.crcs.len());
        let mut encoder =
            HighRateEncoder::new(data, recovery, width, DefaultEngine::new(), self.work.take())?;
        known.chunks(width).try_for_each(|shard| encoder.add_original_shard(shard))?;
        encoder.encode()?.recovery_iter().for_each(|shard| made.extend_from_slice(shard));
        self.work = Some(encoder.into_parts().1);
        self.meter.poll()
    }

    fn write(&mut self, number: usize, offset: u64, bytes: &[u8]) -> Result<()> {
        self.crcs[number].update(bytes);
        self.body.storage.write_at(offset, bytes).map_err(Error::Output)
    }
}
