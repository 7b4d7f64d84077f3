//! Finding which shards are bad.

use std::collections::BTreeSet;

use byteorder::{ByteOrder, LE};
use refrain_format::block::{BlockKind, HEADER_LEN};
use refrain_format::parity::Map;

use crate::Result;
use crate::blocks::frame::Block;
use crate::blocks::reader::BlockReader;
use crate::damage::{Fault, Flaw, Repairable};
use crate::storage::{Use, in_buffers};
use crate::work::{Reporter, Stage};

pub struct Survey {
    pub map: Map,
    /// The shards that are damaged or missing, in order.
    pub bad: Vec<u64>,
    /// Whether the body is as it was written, whatever has become of the trailer.
    pub(super) is_body_intact: bool,
    /// The faults of the trailer. Those of the body are found when its blocks are read.
    pub faults: BTreeSet<Fault>,
}

/// Checks every shard against the trailer that `map` describes. Returns `None` if an append has
/// overwritten the trailer since the archive was opened, which is not damage.
pub fn survey(reader: &BlockReader, map: Map, reporter: &Reporter) -> Result<Option<Survey>> {
    let mut seen = None;
    for _ in 0..reader.most_looks() {
        let now = reader.afresh()?;
        let mut found = read_shards(&now, map, reporter)?;
        // A mismatch is a fault of its own only if nothing else explains it.
        if !found.check_trailer(&now)? && reader.seems_sound() && now.seems_sound() {
            now.fault(map.body, Flaw::WrongParity);
        }
        found.faults = std::mem::take(&mut now.faults());
        if found.faults.is_empty() && found.bad.is_empty() {
            return Ok(Some(found));
        }
        if now.forget(0..u64::MAX) {
            // From distant storage, a bad shard may be only a corrupt reply, so it must be found
            // twice.
            if seen.as_ref() == Some(&found.bad) {
                return Ok(Some(found));
            }
            seen = Some(found.bad);
            continue;
        }
        let later = reader.afresh()?;
        let is_snapshot =
            later.header(map.body)?.is_some_and(|new| new.kind != BlockKind::PARITY_MAP);
        if (is_snapshot || later.is_pending_at(map.body)?) && reader.has_changed() {
            break;
        }
        // If the storage has changed, a failed append has put the trailer back, so look again.
        if !now.has_changed() {
            return Ok(Some(found));
        }
    }
    if reader.is_distant() { Err(reader.unsteady()) } else { Ok(None) }
}

/// Reads every shard. A shard is good if its CRC matches either copy of the checks, even a copy
/// that is damaged elsewhere.
fn read_shards(reader: &BlockReader, map: Map, reporter: &Reporter) -> Result<Survey> {
    let meter = reporter.meter(Stage::Parity, Some(reader.size()));
    let read_checks = |offset| reader.read(offset + HEADER_LEN as u64, 4 * map.shards());
    let [first, second] = map.checks_offsets().map(read_checks);
    let copies = [first?, second?];
    let _expected = reader.expect((0..map.shards()).map(|shard| map.shard_range(shard)));
    let mut bad = Vec::new();
    let mut digest = blake3::Hasher::new();
    for shard in 0..map.shards() {
        let range = map.shard_range(shard);
        let mut crc = crc32fast::Hasher::new();
        for (offset, length) in in_buffers(range.start..range.end.min(reader.size())) {
            let bytes = reader.read_for(Use::Once, offset, length as u64)?;
            crc.update(&bytes);
            if shard < map.data_shards() {
                digest.update(&bytes);
            }
            meter.advance(length as u64)?;
        }
        let stated =
            |checks: &Vec<u8>| checks.chunks_exact(4).nth(shard as usize).map(LE::read_u32);
        if range.end > reader.size()
            || !copies.each_ref().map(stated).contains(&Some(crc.finalize()))
        {
            bad.push(shard);
        }
    }
    Ok(Survey {
        map,
        bad,
        is_body_intact: digest.finalize() == map.digest,
        faults: BTreeSet::new(),
    })
}

impl Survey {
    pub fn repairable(&self) -> Repairable {
        let bad = self.bad.len() as u64;
        let mendable = self.map.recovery_shards();
        if bad <= mendable || self.is_body_intact {
            Repairable::Yes
        } else {
            Repairable::TooDamaged { bad, mendable }
        }
    }

    /// Records the faults of the trailer, and says whether it agrees with itself and the body.
    fn check_trailer(&self, reader: &BlockReader) -> Result<bool> {
        let map = &self.map;
        let read = |offset, kind, length: u64| -> Result<_> {
            Ok(reader.payload(Block { offset, kind, length: length as u32 })?.intact())
        };
        let [first, second] = map
            .checks_offsets()
            .map(|offset| read(offset, BlockKind::PARITY_CHECKS, 4 * map.shards()));
        let mut agrees = self.is_body_intact && self.bad.is_empty() && first? == second?;
        for offset in map.map_offsets() {
            let stored = read(offset, BlockKind::PARITY_MAP, Map::BLOCK_LEN - HEADER_LEN as u64)?;
            agrees &= stored == Some(map.encode());
        }
        let first_recovery = self.bad.iter().find(|&&shard| shard >= map.data_shards());
        if let Some(range) = first_recovery.map(|&shard| map.shard_range(shard))
            && range.end <= reader.size()
        {
            reader.fault(range.start, Flaw::BadRecoveryShard);
        }
        Ok(agrees)
    }
}
