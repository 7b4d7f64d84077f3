//! Reading the tables, with a spare in place of each that is damaged.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry::Vacant;

use refrain_format::block::Kind;
use refrain_format::entry::Entry;
use refrain_format::limits;
use refrain_format::table::Table;

use super::tables::Catalog;
use crate::blocks::{BlockReader, Ending, Layout};
use crate::damage::Flaw;
use crate::work::Workers;
use crate::{Failure, Refusal, Result};

/// A table that is not decoded yet.
struct CodedTable {
    offset: u64,
    payload: Vec<u8>,
    weight: u64,
}

pub fn load(reader: &BlockReader, layout: &Layout, threads: usize) -> Result<Catalog> {
    let coded = read_tables(reader, layout)?;
    let weight = coded.values().map(|table| table.weight).sum();
    let allowed = limits::total_weight(reader.size());
    if weight > allowed {
        return Err(Refusal::HeavyTables { weight, allowed }.into());
    }
    let workers = Workers::for_tasks(coded.len().clamp(1, threads))?;
    let decode = |CodedTable { offset, payload, .. }| {
        (offset, workers.spawn(move || Table::decode(&payload)))
    };
    let mut catalog = Catalog::new(weight);
    for (offset, task) in Vec::from_iter(coded.into_values().map(decode)) {
        if let Some(table) = reader.accept(offset, task.join().ok_or(Failure::WorkerPanicked)?)?
            && !catalog.add(table)
        {
            reader.fault(offset, Flaw::StrayTable);
        }
    }
    if may_lack_last_tables(reader, layout) {
        catalog.mark_incomplete(layout.last_indexed() + 1);
    }
    if catalog.tables().count() < layout.blocks_of(Kind::TABLE).count() {
        catalog.mark_incomplete(catalog.next.snapshot);
    }
    if let Some(entry) = catalog.all_entries().find(|entry| has_hole_past_end(&catalog, entry)) {
        return Err(Refusal::HolePastEnd { path: entry.path.to_vec() }.into());
    }
    Ok(catalog)
}

/// The tables by their numbers. The spares are read only if something is wrong.
fn read_tables(reader: &BlockReader, layout: &Layout) -> Result<BTreeMap<u64, CodedTable>> {
    let mut tables = BTreeMap::new();
    for kind in [Kind::TABLE, Kind::SPARE_TABLE] {
        for block in layout.blocks_of(kind) {
            let Some(payload) = reader.payload(block)?.intact() else { continue };
            let offset = block.offset;
            let Some((place, weight)) = reader.accept(offset, Table::peek(&payload))? else {
                continue;
            };
            if let Vacant(slot) = tables.entry(place.number) {
                slot.insert(CodedTable { offset, payload, weight });
            } else if kind == Kind::TABLE {
                reader.fault(offset, Flaw::RepeatedTable);
            }
        }
        if reader.seems_sound() {
            break;
        }
    }
    Ok(tables)
}

/// Whether the archive ends in a snapshot with no index, which may have had more tables. Spares
/// follow all of a snapshot's tables, so finding one rules that out.
fn may_lack_last_tables(reader: &BlockReader, layout: &Layout) -> bool {
    let end = layout.body_end();
    let unindexed = &layout.blocks[layout.blocks.partition_point(|block| block.offset < end)..];
    let has_remains =
        layout.parity.is_none() && layout.ending == Ending::CutOff && end < reader.size();
    (layout.snapshots.is_empty() || !unindexed.is_empty() || has_remains)
        && unindexed.iter().all(|block| block.kind != Kind::SPARE_TABLE)
}

/// A file's data must reach its last hole, or its size would be in doubt.
fn has_hole_past_end(catalog: &Catalog, entry: &Entry) -> bool {
    let Some(last) = entry.holes().last() else { return false };
    let is_size_known = entry.content().is_none() || catalog.content_of(entry).is_some();
    is_size_known && last.end > catalog.size(entry)
}
