//! Reading the tables, with a spare in place of each that is damaged.

use std::collections::btree_map::Entry::Vacant;
use std::collections::{BTreeMap, BinaryHeap, VecDeque};
use std::sync::Arc;

use refrain_format::block::BlockKind;
use refrain_format::entry::Entry;
use refrain_format::limits;
use refrain_format::table::{PathTest, Table, TableHeader};

use super::snapshot::Snapshot;
use super::tables::{Catalog, locate};
use crate::blocks::{Block, BlockReader, Ending, Layout};
use crate::damage::Flaw;
use crate::work::Workers;
use crate::{Failure, Refusal, Result};

/// How much to keep. If the tables are damaged, all is kept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    History,
    /// Only what the snapshot with this number needs, so that memory does not grow with the other
    /// snapshots.
    Snapshot(u64),
}

/// A table that is not decoded yet.
struct CodedTable {
    block: Block,
    header: TableHeader,
    weight: u64,
    /// `None` if the payload was dropped to save memory, and must be read again.
    payload: Option<Vec<u8>>,
}

/// Decodes the tables into a catalog, which has only the entries whose paths `keeps` accepts.
pub fn load(
    reader: &BlockReader,
    layout: &Layout,
    scope: Scope,
    keeps: &Arc<PathTest>,
    threads: usize,
) -> Result<Catalog> {
    let mut coded = Vec::from_iter(read_tables(reader, layout, scope)?.into_values());
    let weight = coded.iter().map(|table| table.weight).sum();
    let allowed = limits::total_weight(reader.size().min(reader.stored_bytes()));
    if weight > allowed {
        return Err(Refusal::HeavyTables { weight, allowed }.into());
    }
    let mut missing = layout.blocks_of(BlockKind::TABLE).count().saturating_sub(coded.len());
    let only = match scope {
        Scope::Snapshot(number) if reader.seems_sound() => Some(number),
        _ => None,
    };
    coded.retain(|table| only.is_none_or(|number| table.header.snapshot <= number));
    let forgets = only.is_some_and(|number| number > 1);

    let mut catalog = Catalog::new(weight);
    decode_each(reader, &mut coded, keeps, threads, |offset, table| {
        if forgets {
            catalog.contents.clear();
            catalog.wrapped.clear();
            if table.as_ref().is_some_and(|table| table.header.snapshot > catalog.next.snapshot) {
                catalog.forget_replaced();
            }
        }
        let layers = catalog.layers().len();
        if table.is_some_and(|table| !catalog.add(table)) {
            reader.fault(offset, Flaw::StrayTable);
        }
        missing += usize::from(catalog.layers().len() == layers);
    })?;
    if only.is_some() && !reader.seems_sound() {
        return load(reader, layout, Scope::History, keeps, threads);
    }
    if forgets {
        reload_contents(reader, &coded, &mut catalog)?;
    }
    if may_lack_last_tables(reader, layout) {
        catalog.mark_incomplete(layout.last_indexed() + 1);
    }
    if missing > 0 {
        catalog.mark_incomplete(catalog.next.snapshot);
    }
    if let Some(entry) = catalog.all_entries().find(|entry| has_hole_past_end(&catalog, entry)) {
        return Err(Refusal::HolePastEnd { path: entry.path.to_vec() }.into());
    }
    Ok(catalog)
}

/// Reads the tables, keyed by their numbers. The second copy of each is read only if something is
/// wrong with the first copies.
fn read_tables(
    reader: &BlockReader,
    layout: &Layout,
    scope: Scope,
) -> Result<BTreeMap<u64, CodedTable>> {
    let mut tables = BTreeMap::new();
    let mut copies = [BlockKind::TABLE, BlockKind::SPARE_TABLE];
    // The spares of a snapshot lie together, so one request fetches them all.
    if reader.is_distant() && reader.seems_sound() {
        copies.reverse();
    }
    for kind in copies {
        let _expected = reader.expect(layout.ranges_of(kind));
        for block in layout.blocks_of(kind) {
            let Some(payload) = reader.payload(block)?.intact() else { continue };
            let Some((header, weight)) = reader.accept(block.offset, Table::peek(&payload))? else {
                continue;
            };
            if let Vacant(slot) = tables.entry(header.number) {
                let payload = (scope == Scope::History).then_some(payload);
                slot.insert(CodedTable { block, header, weight, payload });
            } else if kind == copies[0] {
                reader.fault(block.offset, Flaw::RepeatedTable);
            }
        }
        if reader.seems_sound() && tables.len() >= layout.blocks_of(BlockKind::TABLE).count() {
            break;
        }
    }
    Ok(tables)
}

/// Decodes the tables in parallel. Gives `each` their offsets in order, each with its table or
/// `None` if that is damaged.
fn decode_each(
    reader: &BlockReader,
    coded: &mut [CodedTable],
    keeps: &Arc<PathTest>,
    threads: usize,
    mut each: impl FnMut(u64, Option<Table>),
) -> Result<()> {
    let workers = Workers::for_tasks(coded.len().clamp(1, threads))?;
    let mut tasks = coded.iter_mut().map(|table| {
        let (reader, block, payload) = (reader.clone(), table.block, table.payload.take());
        let keeps = keeps.clone();
        let decode = move || match payload {
            Some(payload) => reader.accept(block.offset, Table::decode_only(&payload, &*keeps)),
            None => reader.decode(block, |payload| Table::decode_only(payload, &*keeps)),
        };
        (block.offset, workers.spawn(decode))
    });
    let mut queue = VecDeque::from_iter(tasks.by_ref().take(workers.count()));
    while let Some((offset, task)) = queue.pop_front() {
        let table = task.join().ok_or(Failure::WorkerPanicked)??;
        queue.extend(tasks.next());
        each(offset, table);
    }
    Ok(())
}

/// Reads again the contents that the last snapshot of `catalog` names, and their parts. A part comes
/// before what it is a part of, so one pass backwards finds them all.
fn reload_contents(
    reader: &BlockReader,
    coded: &[CodedTable],
    catalog: &mut Catalog,
) -> Result<()> {
    let entries = Snapshot { catalog, number: catalog.next.snapshot }.iter();
    let mut needed = BinaryHeap::from_iter(entries.filter_map(Entry::content));
    let (mut contents, mut wrapped) = (Vec::with_capacity(needed.len()), Vec::new());
    for CodedTable { block, header, .. } in coded.iter().rev() {
        if needed.peek().is_none_or(|&highest| highest < header.first_content) {
            continue;
        }
        let Some(mut table) = reader.decode(*block, Table::decode_contents)? else { continue };
        for located in Vec::from_iter(locate(&table)).into_iter().rev() {
            let parts = table.wrapped.pop_if(|last| last.number == located.number);
            let mut is_needed = false;
            while let Some(&highest) = needed.peek().filter(|&&it| it >= located.number) {
                is_needed = highest == located.number;
                needed.pop();
            }
            if is_needed {
                needed.extend(parts.iter().flat_map(|it| it.parts.iter().flatten()));
                contents.push(located);
                wrapped.extend(parts);
            }
        }
    }
    contents.reverse();
    wrapped.reverse();
    (catalog.contents, catalog.wrapped) = (contents, wrapped);
    Ok(())
}

/// Whether the archive ends in a snapshot with no index, which may have had more tables. Spares
/// follow all of a snapshot's tables, so finding one rules that out.
fn may_lack_last_tables(reader: &BlockReader, layout: &Layout) -> bool {
    let end = layout.body_end();
    let unindexed = &layout.blocks[layout.blocks.partition_point(|block| block.offset < end)..];
    let has_remains =
        layout.parity.is_none() && layout.ending == Ending::CutOff && end < reader.size();
    (layout.snapshots.is_empty() || !unindexed.is_empty() || has_remains)
        && unindexed.iter().all(|block| block.kind != BlockKind::SPARE_TABLE)
}

/// Whether the file has too little data to reach its last hole, which would make its size
/// ambiguous.
fn has_hole_past_end(catalog: &Catalog, entry: &Entry) -> bool {
    let Some(last) = entry.holes().last() else { return false };
    let is_size_known = entry.content().is_none() || catalog.content_of(entry).is_some();
    is_size_known && last.end > catalog.size(entry)
}
