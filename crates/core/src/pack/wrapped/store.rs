//! Adding the parts of files to the text, with the versions of each member side by side.

use std::sync::Arc;

use rayon::prelude::*;
use refrain_format::table::Content;
use refrain_unwrap::{Part, Role, Span};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::Result;
use crate::name::{self, tree_order};
use crate::pack::order::versions_together;
use crate::storage::SharedScratch;
use crate::text::write::{Deduplicator, Shelved, ShelvedByKey, Strategy};
use crate::work::{Meter, Stage, Workers};

/// A part that is stored as it is, under the names of all that it lies in.
struct Leaf<'a> {
    path: Vec<u8>,
    part: &'a Part,
}

/// Gives the content of each of `files`.
pub fn store(
    files: &[Part],
    shelf: &Arc<SharedScratch>,
    text: &mut Deduplicator,
    strategy: &Strategy,
    workers: &Workers,
    meter: &Meter,
) -> Result<Vec<Option<u64>>> {
    let mut leaves = Vec::new();
    let mut opened = FxHashSet::default();
    files.iter().for_each(|file| add_leaves(file, b"", &mut opened, &mut leaves));
    let leaves = workers.install(|| in_order(leaves));
    let total = leaves.iter().map(|leaf| leaf.bytes.len()).sum();
    meter.restart(Stage::Storing, Some(total));
    text.expect(total, strategy)?;
    let spans = leaves.iter().map(|leaf| leaf.bytes.clone()).collect();
    text.reread_with(Box::new(ShelvedByKey { shelf: shelf.clone(), spans }));

    let mut contents = Contents::default();
    for (key, leaf) in (0..).zip(leaves) {
        let mut data = Shelved { shelf: &**shelf, span: &leaf.bytes, key: Some(key) };
        let added = text.add(&mut data, Some(leaf.bytes.len()), None, meter)?;
        let added = added.map_err(|_| shelf.take_failure())?;
        contents.plain.insert(&leaf.bytes, added.number);
    }
    files.iter().map(|file| contents.of(file, text)).collect()
}

/// A nested file that several have is `opened` once.
fn add_leaves<'a>(
    part: &'a Part,
    outer: &[u8],
    opened: &mut FxHashSet<&'a Span>,
    leaves: &mut Vec<Leaf<'a>>,
) {
    let path = match &part.role {
        Role::Member(name) if !name.is_empty() => name::join(outer, name),
        _ => outer.to_vec(),
    };
    match &part.inside {
        None => leaves.push(Leaf { path, part }),
        Some(inside) if opened.insert(&inside.parts[0].bytes) => {
            inside.parts.iter().for_each(|inner| add_leaves(inner, &path, opened, leaves))
        }
        Some(_) => {}
    }
}

/// The members as their tree would be packed, then the rest by their roles. Each span comes once.
fn in_order(mut leaves: Vec<Leaf<'_>>) -> Vec<&Part> {
    leaves.retain(|leaf| !leaf.part.bytes.is_empty());
    leaves.par_sort_by(|a, b| tree_order(&a.path, &b.path));
    let (members, mut others): (Vec<_>, Vec<_>) =
        leaves.into_iter().partition(|leaf| matches!(leaf.part.role, Role::Member(_)));
    others.sort_by_key(|leaf| &leaf.part.role);
    let sized = members.iter().map(|leaf| (&leaf.path[..], Some(leaf.part.bytes.len())));
    let order = versions_together(&Vec::from_iter(sized));
    let ordered = order.into_iter().map(|index| &members[index as usize]).chain(&others);
    let mut seen = FxHashSet::default();
    ordered.map(|leaf| leaf.part).filter(|part| seen.insert(&part.bytes)).collect()
}

#[derive(Default)]
struct Contents<'a> {
    plain: FxHashMap<&'a Span, Option<u64>>,
    /// By the spans of their recipes.
    wrapped: FxHashMap<&'a Span, u64>,
}

impl<'a> Contents<'a> {
    fn of(&mut self, part: &'a Part, text: &mut Deduplicator) -> Result<Option<u64>> {
        let Some(inside) = &part.inside else {
            return Ok(self.plain.get(&part.bytes).copied().flatten());
        };
        let recipe = &inside.parts[0].bytes;
        if let Some(&number) = self.wrapped.get(recipe) {
            return Ok(Some(number));
        }
        let parts = inside.parts.iter().map(|inner| self.of(inner, text)).collect::<Result<_>>()?;
        let number = text.add_wrapped(Content { size: part.bytes.len(), crc: part.crc }, parts)?;
        self.wrapped.insert(recipe, number);
        Ok(Some(number))
    }
}
