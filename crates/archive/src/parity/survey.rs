//! Finding which shards are bad.

use std::collections::BTreeSet;

use refrain_format::block::{HEADER_LEN, Kind, PENDING};
use refrain_format::parity::Map;

use crate::observer::{Meter, Stage};
use crate::read::open::MOST_LOOKS;
use crate::read::source::{Block, Source};
use crate::scratch::BUFFER;
use crate::{Fault, Observer, Repairable, Result};

pub struct Survey {
    /// The shards that are damaged or missing, in order.
    pub bad: Vec<u64>,
    has_right_digest: bool,
    /// Those of the trailer. The body's show in its own blocks.
    pub faults: BTreeSet<Fault>,
}

/// Checks the trailer of `map`. It gives nothing if an append has put a snapshot in its place since
/// the archive was opened, which is no damage.
pub fn survey(source: &Source, map: &Map, observer: &dyn Observer) -> Result<Option<Survey>> {
    for _ in 0..MOST_LOOKS {
        let now = source.afresh()?;
        let mut found = read_shards(&now, map, observer)?;
        found.record(&now, map, source.faults().is_empty())?;
        found.faults = std::mem::take(&mut now.faults());
        if found.faults.is_empty() && found.bad.is_empty() {
            return Ok(Some(found));
        }
        let later = source.afresh()?;
        let is_snapshot = later.header(map.body)?.is_ok_and(|first| first.kind != Kind::PARITY_MAP);
        let is_pending = later.read(map.body, PENDING.len() as u64)? == PENDING;
        if source.has_changed() && (is_snapshot || is_pending) {
            break;
        }
        // An append that failed has put the trailer back, and it can be read again.
        if !now.has_changed() {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

/// Reads every shard. One is good if either copy of the checks says so, even a damaged copy.
fn read_shards(source: &Source, map: &Map, observer: &dyn Observer) -> Result<Survey> {
    let meter = Meter::new(observer, Stage::Parity, Some(source.len));
    let [first, second] = map
        .checks_offsets()
        .map(|offset| source.read(offset + HEADER_LEN as u64, 4 * map.shards()));
    let copies = [first?, second?];
    let (mut bad, mut digest) = (Vec::new(), blake3::Hasher::new());
    for shard in 0..map.shards() {
        let (range, mut crc) = (map.shard_range(shard), crc32fast::Hasher::new());
        for start in (range.start..range.end.min(source.len)).step_by(BUFFER) {
            let bytes = source.read(start, (range.end - start).min(BUFFER as u64))?;
            crc.update(&bytes);
            digest.update(if shard < map.data_shards() { &bytes } else { &[] });
            meter.advance(bytes.len() as u64)?;
        }
        let crc = crc.finalize().to_le_bytes();
        let is_vouched_for =
            copies.iter().any(|checks| checks.as_chunks().0.get(shard as usize) == Some(&crc));
        bad.extend((!is_vouched_for || range.end > source.len).then_some(shard));
    }
    Ok(Survey { bad, has_right_digest: digest.finalize() == map.digest, faults: BTreeSet::new() })
}

impl Survey {
    pub fn repairable(&self, map: &Map) -> Repairable {
        let (bad, mendable) = (self.bad.len() as u64, map.recovery_shards());
        if bad <= mendable || self.has_right_digest {
            Repairable::Yes
        } else {
            Repairable::TooDamaged { bad, mendable }
        }
    }

    /// Whether the body is as it was written, whatever has become of the trailer.
    pub fn is_body_intact(&self) -> bool {
        self.has_right_digest
    }

    /// Records the faults of the trailer. A mismatch is one only if nothing else explains it.
    fn record(&self, source: &Source, map: &Map, seems_sound: bool) -> Result<()> {
        let read = |offset, kind, length: u64| {
            source
                .payload(Block { offset, kind, length: length as u32 })
                .map(|payload| payload.intact())
        };
        let [first, second] =
            map.checks_offsets().map(|offset| read(offset, Kind::PARITY_CHECKS, 4 * map.shards()));
        let mut is_consistent = self.has_right_digest && self.bad.is_empty() && first? == second?;
        for offset in map.map_offsets() {
            is_consistent &= read(offset, Kind::PARITY_MAP, Map::BLOCK_LEN - HEADER_LEN as u64)?
                == Some(map.encode());
        }
        let recovery = self
            .bad
            .iter()
            .filter(|&&shard| shard >= map.data_shards())
            .map(|&shard| map.shard_range(shard));
        if let Some(first) = recovery.into_iter().find(|range| range.end <= source.len) {
            source.fault(first.start, "parity data is damaged");
        }
        if !is_consistent && seems_sound && source.faults().is_empty() {
            source.fault(map.body, "the parity does not match the archive");
        }
        Ok(())
    }
}
