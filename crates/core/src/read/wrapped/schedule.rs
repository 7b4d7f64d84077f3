//! Which wrapped contents are rebuilt together, when they can be, and when their parts are freed.

use refrain_format::entry::Entry;
use rustc_hash::{FxHashMap, FxHashSet};

use super::dependencies::Dependencies;
use crate::catalog::{Catalog, Located};

/// A batch ends at this weight: enough to keep all threads busy, and few enough to stay in memory.
const BATCH_WEIGHT: u64 = 32 << 20;
/// A rebuilt file weighs its size and this much more, which bounds the number of files in a batch.
const FILE_WEIGHT: u64 = 1 << 10;
/// Parts are kept compressed, so a part weighs its size divided by this.
const PART_SHRINKAGE: u64 = 4;

#[derive(Default)]
pub struct RebuildBatch {
    /// In the order of their numbers, each with its depth: 1 if all its parts are in the text.
    pub files: Vec<(Located, u64)>,
    /// The last content in the text that it or an earlier batch needs.
    pub last_needed: u64,
    /// The parts that no later batch needs.
    pub expiring: Vec<u64>,
}

#[derive(Clone, Copy)]
pub struct PartUse {
    pub last_batch: usize,
    /// Whether it is a part more than once.
    pub is_repeated: bool,
}

pub struct Schedule {
    pub batches: Vec<RebuildBatch>,
    /// For each part.
    pub uses: FxHashMap<u64, PartUse>,
}

impl Schedule {
    pub fn new(catalog: &Catalog, needed: &Dependencies) -> Self {
        let mut batches = Vec::new();
        let mut uses = FxHashMap::<u64, PartUse>::default();
        let mut depths = FxHashMap::<u64, u64>::default();
        let files = FxHashSet::from_iter(
            catalog.all_entries().filter_map(Entry::content).filter(|&it| needed.is_part(it)),
        );
        let (mut batch, mut weight, mut is_full) = (RebuildBatch::default(), 0u64, false);
        for &file in &needed.wrapped {
            let parts = || catalog.parts(file.number).iter().flatten();
            // A git pack stays in one batch with its indexes, so that its bytes need not be kept.
            let is_companion = || {
                let is_here =
                    |part| uses.get(part).is_some_and(|it| it.last_batch == batches.len());
                parts()
                    .any(|part| files.contains(part) && depths.contains_key(part) && is_here(part))
            };
            if is_full && !is_companion() {
                let next =
                    RebuildBatch { last_needed: batch.last_needed, ..RebuildBatch::default() };
                batches.push(std::mem::replace(&mut batch, next));
                weight = 0;
            }
            let mut depth = 1;
            for &part in parts() {
                let is_repeated = uses.contains_key(&part);
                uses.insert(part, PartUse { last_batch: batches.len(), is_repeated });
                if let Some(inner) = depths.get(&part) {
                    depth = depth.max(inner + 1);
                } else if let Some(located) = catalog.content(part).filter(|_| !is_repeated) {
                    batch.last_needed = batch.last_needed.max(part);
                    weight = weight.saturating_add(located.content.size / PART_SHRINKAGE);
                }
            }
            depths.insert(file.number, depth);
            batch.files.push((file, depth));
            if !needed.is_part(file.number) || files.contains(&file.number) {
                weight = weight.saturating_add(file.content.size).saturating_add(FILE_WEIGHT);
            }
            // A nested file stays in one batch with the file around it.
            is_full = weight >= BATCH_WEIGHT && !needed.is_part(file.number);
        }
        batches.push(batch);
        uses.iter().for_each(|(&part, used)| batches[used.last_batch].expiring.push(part));
        Self { batches, uses }
    }
}
