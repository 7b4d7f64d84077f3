//! The order in which a batch goes into the text.
//!
//! Members come first, with the versions of each side by side, and then git's columns. A file's
//! recipes and rows follow soon after the last of its other parts. So damage elsewhere does not cost
//! the file, and a reader can rebuild it and free its parts.

use rayon::prelude::*;
use refrain_unwrap::{Digest, Part, Role};
use rustc_hash::{FxHashMap, FxHashSet};

use crate::name::{self, tree_order};
use crate::pack::order::versions_together;

pub enum StoreStep<'a> {
    /// A part that is stored as it is. Each comes once.
    Leaf(&'a Part),
    /// The file with this index, all of whose parts have come.
    File(usize),
}

impl<'a> StoreStep<'a> {
    pub fn leaf(&self) -> Option<&'a Part> {
        if let Self::Leaf(leaf) = *self { Some(leaf) } else { None }
    }
}

/// A part that is stored as it is, under the names of all that it lies in.
struct Leaf<'a> {
    path: Vec<u8>,
    part: &'a Part,
}

/// `block_bytes` are the literals in one block, which is what damage destroys at the least.
pub fn steps(files: &[Part], block_bytes: u64) -> Vec<StoreStep<'_>> {
    let leaves = data_leaves(files, block_bytes);
    let mut ready_at: FxHashMap<&Digest, usize> =
        leaves.iter().zip(1..).map(|(leaf, count)| (&leaf.digest, count)).collect();
    let mut waiting =
        Vec::from_iter(files.iter().map(|it| leaves_needed(it, &mut ready_at)).zip(0..));
    waiting.sort_unstable();

    let mut steps = Vec::new();
    let mut waiting = &waiting[..];
    let mut seen = FxHashSet::from_iter(leaves.iter().map(|leaf| &leaf.digest));
    let mut close = |count: usize, steps: &mut Vec<_>| {
        let ready = waiting.split_off(..waiting.partition_point(|&(needed, _)| needed <= count));
        let mut ready = Vec::from_iter(ready.into_iter().flatten().map(|&(_, index)| index));
        ready.sort_unstable();
        let mut recipes = Vec::new();
        ready.iter().for_each(|&index| add_recipes(&files[index], &mut seen, &mut recipes));
        recipes.sort_by_key(|recipe| &recipe.role);
        steps.extend(
            recipes.into_iter().map(StoreStep::Leaf).chain(ready.into_iter().map(StoreStep::File)),
        );
    };
    // Recipes compress better several at a time than each between two members.
    let mut bytes = 0;
    for (&leaf, count) in leaves.iter().zip(1..) {
        steps.push(StoreStep::Leaf(leaf));
        bytes += leaf.size;
        if bytes >= block_bytes / 4 {
            close(count, &mut steps);
            bytes = 0;
        }
    }
    close(leaves.len(), &mut steps);
    steps
}

/// The distinct leaves that are no recipes, in order.
fn data_leaves(files: &[Part], block_bytes: u64) -> Vec<&Part> {
    let mut leaves = Vec::new();
    let mut opened = FxHashSet::default();
    files.iter().for_each(|file| add_leaves(file, b"", &mut opened, &mut leaves));
    leaves.par_sort_by(|a, b| tree_order(&a.path, &b.path));
    let (members, mut columns): (Vec<_>, Vec<_>) =
        leaves.into_iter().partition(|leaf| matches!(leaf.part.role, Role::Member(_)));

    // Like columns of small files go side by side, but a large file keeps its own together.
    let mut bytes = 0;
    let runs = columns.chunk_by_mut(|a, b| {
        bytes += a.part.size;
        let goes_on = bytes < block_bytes || a.path == b.path;
        bytes *= u64::from(goes_on);
        goes_on
    });
    runs.for_each(|run| run.sort_by_key(|leaf| &leaf.part.role));

    let sized = Vec::from_iter(members.iter().map(|leaf| (&leaf.path[..], Some(leaf.part.size))));
    let members = versions_together(&sized).into_iter().map(|index| &members[index as usize]);
    let mut seen = FxHashSet::default();
    members.chain(&columns).map(|leaf| leaf.part).filter(|it| seen.insert(&it.digest)).collect()
}

/// A nested file that several have is `opened` once.
fn add_leaves<'a>(
    part: &'a Part,
    outer: &[u8],
    opened: &mut FxHashSet<&'a Digest>,
    leaves: &mut Vec<Leaf<'a>>,
) {
    let path = || match &part.role {
        Role::Member(name) if !name.is_empty() => name::join(outer, name),
        _ => outer.to_vec(),
    };
    match &part.inside {
        None if part.size == 0 || matches!(part.role, Role::Recipe(_)) => {}
        None => leaves.push(Leaf { path: path(), part }),
        Some(inside) if opened.insert(part.identity()) => {
            let path = path();
            inside.parts.iter().for_each(|inner| add_leaves(inner, &path, opened, leaves))
        }
        Some(_) => {}
    }
}

/// How many of the data leaves must have come for `part` to have all of its own. `known` has that
/// for each leaf, and gets it for the parts that were split.
fn leaves_needed<'a>(part: &'a Part, known: &mut FxHashMap<&'a Digest, usize>) -> usize {
    let (None, Some(inside)) = (known.get(part.identity()), &part.inside) else {
        return known.get(part.identity()).copied().unwrap_or(0);
    };
    let needed = inside.parts.iter().map(|inner| leaves_needed(inner, known)).max().unwrap_or(0);
    known.insert(part.identity(), needed);
    needed
}

/// Adds the leaves of `part` that have not been `seen`, which are recipes.
fn add_recipes<'a>(part: &'a Part, seen: &mut FxHashSet<&'a Digest>, recipes: &mut Vec<&'a Part>) {
    if part.size == 0 || !seen.insert(part.identity()) {
        return;
    }
    match &part.inside {
        Some(inside) => inside.parts.iter().for_each(|inner| add_recipes(inner, seen, recipes)),
        None => recipes.push(part),
    }
}
