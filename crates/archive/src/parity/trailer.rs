//! Writing the parity trailer.

use std::fs::File;
use std::io;
use std::ops::Range;

use reed_solomon_simd::engine::DefaultEngine;
use reed_solomon_simd::rate::{HighRateEncoder, RateEncoder};
use refrain_format::block::{Header, Kind, MAGIC};
use refrain_format::parity::Map;

use super::{coding_failure, read_padded, stored_range, stripes};
use crate::observer::{Meter, Stage};
use crate::scratch::BUFFER;
use crate::sys::FileExt;
use crate::{Error, Observer, Result};

/// The body as it will be once the append that starts at `pending`, if any, is committed.
struct Body<'a> {
    file: &'a File,
    pending: Option<u64>,
}

impl Body<'_> {
    fn read(&self, range: &Range<u64>, buffer: &mut [u8]) -> Result<()> {
        read_padded(self.file, range, buffer).map_err(Error::Output)?;
        let magic = self.pending.into_iter().flat_map(|start| (start..).zip(MAGIC));
        magic
            .filter(|(offset, _)| range.contains(offset))
            .for_each(|(offset, byte)| buffer[(offset - range.start) as usize] = byte);
        Ok(())
    }
}

/// Adds `share` of parity after the first `body_bytes` of `file`, and gives the archive's length.
pub fn add_trailer(
    file: &File,
    body_bytes: u64,
    share: u16,
    pending: Option<u64>,
    observer: &dyn Observer,
) -> Result<u64> {
    if share == 0 {
        return Ok(body_bytes);
    }
    let (body, mut map) =
        (Body { file, pending }, Map { body: body_bytes, share, digest: [0; 32] });
    let meter = Meter::new(observer, Stage::Parity, Some(2 * body_bytes));
    let (mut checks, mut digest, mut buffer) = (Vec::new(), blake3::Hasher::new(), Vec::new());
    for shard in (0..map.data_shards()).map(|shard| map.shard_range(shard)) {
        let mut crc = crc32fast::Hasher::new();
        for start in shard.clone().step_by(BUFFER) {
            let part = start..shard.end.min(start + BUFFER as u64);
            buffer.resize((part.end - part.start) as usize, 0);
            body.read(&part, &mut buffer)?;
            crc.update(&buffer);
            digest.update(&buffer);
            meter.advance(buffer.len() as u64)?;
        }
        checks.extend(crc.finalize().to_le_bytes());
    }
    map.digest = digest.finalize().into();
    checks.extend(
        write_recovery(&body, &map, &meter)?
            .into_iter()
            .flat_map(|crc| crc.finalize().to_le_bytes()),
    );

    // The first map goes last, and alone: it may be overwriting a pending mark.
    let ([first_map, last_map], map_payload) = (map.map_offsets(), map.encode());
    map.checks_offsets()
        .into_iter()
        .try_for_each(|offset| write_block(file, offset, Kind::PARITY_CHECKS, &checks))?;
    write_block(file, last_map, Kind::PARITY_MAP, &map_payload)?;
    write_block(file, first_map, Kind::PARITY_MAP, &map_payload)?;
    Ok(map.archive_bytes())
}

/// Writes the recovery shards, and gives their CRCs.
fn write_recovery(body: &Body, map: &Map, meter: &Meter) -> Result<Vec<crc32fast::Hasher>> {
    let (data, recovery) = (map.data_shards(), map.recovery_shards());
    let (mut crcs, mut work) = (vec![crc32fast::Hasher::new(); recovery as usize], None);
    for columns in stripes(map) {
        let mut buffer = vec![0; (columns.end - columns.start) as usize];
        let mut encoder = HighRateEncoder::new(
            data as usize,
            recovery as usize,
            buffer.len(),
            DefaultEngine::new(),
            work.take(),
        )
        .map_err(coding_failure)?;
        for shard in 0..data {
            body.read(&stored_range(map, shard, &columns), &mut buffer)?;
            encoder.add_original_shard(&buffer).map_err(coding_failure)?;
        }
        let written: io::Result<()> = encoder
            .encode()
            .map_err(coding_failure)?
            .recovery_iter()
            .zip(&mut crcs)
            .zip(data..)
            .try_for_each(|((bytes, crc), shard)| {
                crc.update(bytes);
                body.file.write_all_at(bytes, stored_range(map, shard, &columns).start)
            });
        written.map_err(Error::Output)?;
        work = Some(encoder.into_parts().1);
        meter.advance(data * buffer.len() as u64)?;
    }
    Ok(crcs)
}

fn write_block(file: &File, offset: u64, kind: Kind, payload: &[u8]) -> Result<()> {
    let header = Header::new(kind, payload).map_err(Error::encoding)?.encode(offset);
    file.write_all_at(&[&header, payload].concat(), offset).map_err(Error::Output)
}
