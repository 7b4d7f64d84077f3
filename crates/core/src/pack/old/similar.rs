//! Finding old contents that share bytes with new data, whatever their names, by the similarity index
//! that the archive keeps of its literals.

use std::io;

use rayon::prelude::*;
use refrain_format::block::BlockKind;
use refrain_format::similarity;
use refrain_parse::sampled::{self, SAMPLE_SPACING};
use rustc_hash::{FxHashMap, FxHashSet};

use super::candidate::scan;
use crate::Result;
use crate::read::Reading;
use crate::text::write::Data;
use crate::work::{Stage, Workers};

/// A content is worth decoding if it seems to share one part in this many of its bytes.
const LEAST_SHARE: u64 = 32;

/// The contents that share enough with some data, which `open` gives by its index in `sizes`.
pub fn sharing<'d>(
    reading: &Reading,
    sizes: &[u64],
    open: impl Fn(usize) -> io::Result<Box<dyn Data + 'd>> + Sync,
    workers: &Workers,
) -> Result<Vec<u64>> {
    if reading.layout.blocks_of(BlockKind::SIMILARITY_INDEX).next().is_none() {
        return Ok(Vec::new());
    }
    let meter = reading.reporter.meter(Stage::Comparing, Some(sizes.iter().sum()));
    let keys_of = |(index, &size)| {
        let mut keys = Vec::new();
        scan(open(index), size, &meter, |bytes| keys.extend(sampled::similarity_keys(bytes)))?;
        Ok(keys)
    };
    let keys: Vec<Vec<u32>> =
        workers.install(|| sizes.par_iter().enumerate().map(keys_of).collect::<Result<_>>())?;
    let keys = FxHashSet::from_iter(keys.into_iter().flatten());

    let mut shared = FxHashMap::<u64, u64>::default();
    let _expected = reading.blocks.expect(reading.layout.ranges_of(BlockKind::SIMILARITY_INDEX));
    for block in reading.layout.blocks_of(BlockKind::SIMILARITY_INDEX) {
        let payload = reading.blocks.payload(block)?.intact().unwrap_or_default();
        // They are only hints, so a block that cannot be read ends there.
        let _ = similarity::decode(&payload, |position, key| {
            if keys.contains(&key)
                && let Some(located) = reading.catalog.content_at(position)
            {
                *shared.entry(located.number).or_default() += SAMPLE_SPACING;
            }
        });
    }
    let size = |number| reading.catalog.content(number).map_or(0, |it| it.content.size);
    shared.retain(|&number, bytes| *bytes >= size(number) / LEAST_SHARE);
    Ok(shared.into_keys().collect())
}
