//! The ids of a pack's objects, computed from the objects.
//!
//! Ids do not compress, and would be a sixth of a clone's archive. But the recipe of the pack
//! has numbers in their places, so an object can only be hashed after those that it refers to. An id
//! is *given* in the recipe if its object cannot be made first, or is too large to be worth it.

mod bases;
mod compute;
mod graph;
mod order;

use crate::arena::{Span, Writer};
use crate::by_product::ByProduct;
use crate::container::{Container, Split, SplitContext};
use crate::error::{Error, Result, ensure};
use crate::formats::git::ids::Ids;
use crate::formats::git::parts::{IDS, OBJECT_IDS};
use crate::job::Job;
use crate::kind::RecipeKind;
use crate::output::Output;
use crate::part::Part;
use crate::recipe::{PartData, Recipe};
use crate::streams::Compressor;
use graph::Graph;
use order::Order;

/// Fewer computed ids do not pay for their recipe's place in the tables.
const FEWEST_COMPUTED: usize = 4;

/// They are a part of the pack, and never a file.
pub struct ObjectIds;

impl Container for ObjectIds {
    fn kind(&self) -> RecipeKind {
        OBJECT_IDS
    }

    fn split(&self, context: &SplitContext, ids: &Part) -> Result<Split> {
        let sources = context.siblings.iter().filter(|part| part.role != IDS);
        split(context.job, &ids.bytes, sources.cloned().collect())
    }

    fn join(
        &self,
        job: &Job,
        recipe: &Recipe,
        _: &Compressor,
        out: &mut Output,
    ) -> Result<Option<ByProduct>> {
        join(job, recipe, out).map(|()| None)
    }

    /// Computing ids takes several times their bytes in memory.
    fn goes_alone(&self, size: u64, _: Option<&Recipe>) -> bool {
        size >= 1 << 20
    }
}

/// `sources` are the pack's recipe and its three columns of text.
fn split(job: &Job, ids: &Span, sources: Vec<Part>) -> Result<Split> {
    let arena = job.arena;
    let data = Vec::from_iter(sources.iter().map(PartData::from));
    let graph = Graph::read(job, &data, ids.len(), None)?;
    let count = graph.count();
    let is_given = Order::of(&graph, vec![false; count]).is_given;
    if is_given.iter().filter(|&&is_given| !is_given).count() < FEWEST_COMPUTED {
        return Err(Error::NothingInside);
    }

    let ids = Ids::read(ids, graph.width)?;
    let [mut gaps, mut given] = [(); 2].map(|()| Writer::new(arena));
    let mut next = 0;
    for number in (0..count as u32).filter(|&number| is_given[number as usize]) {
        gaps.varint((number - next).into())?;
        given.write(ids.get(number))?;
        next = number + 1;
    }
    Ok(Split { sections: vec![gaps.take()?, given.take()?], parts: sources, ..Split::default() })
}

fn join(job: &Job, recipe: &Recipe, out: &mut Output) -> Result<()> {
    let [mut gaps, mut given] = recipe.sections()?;
    let graph = Graph::read(job, recipe.parts, out.left(), Some(Writer::new(job.arena)))?;
    let (count, width) = (graph.count(), graph.width.into());
    let mut ids = Ids::zeros(count, width);
    let mut is_given = vec![false; count];
    let mut next = 0;
    while gaps.left() > 0 {
        let number = gaps.varint()?.saturating_add(next);
        ensure(number < count as u64, "an id is given for no object")?;
        ids.get_mut(number as u32).copy_from_slice(given.take(width)?);
        is_given[number as usize] = true;
        next = number + 1;
    }
    given.finish()?;

    let order = Order::of(&graph, is_given.clone());
    ensure(order.is_given == is_given, "an id is not given, and cannot be computed")?;
    compute::ids(job, &graph, order, &mut ids)?;
    out.write(&ids.bytes)
}
