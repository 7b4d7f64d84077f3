//! The names of a pack's objects, computed from the objects.
//!
//! Names do not compress, and would be a sixth of a clone's archive. But the recipe of the pack
//! has numbers in their places, so an object can only be hashed after those that it names. A name
//! is *given* in the recipe if its object cannot be made first, or is too large to be worth it.

mod bases;
mod compute;
mod graph;
mod order;

use super::names::Names;
use crate::bytes::{Output, Span, Writer};
use crate::error::{Error, Result, ensure};
use crate::part::Part;
use crate::recipe::Recipe;
use crate::streams::Apart;
use crate::work::Work;
use graph::Graph;
use order::Order;

/// Fewer computed names do not pay for their recipe's place in the tables.
const FEWEST_COMPUTED: usize = 4;

/// `sources` are the pack's recipe and its three columns of text.
pub fn take_apart(work: &Work, names: &Span, sources: Vec<Part>) -> Result<Apart> {
    let shelf = work.shelf;
    let ingredients = Vec::from_iter(sources.iter().map(Part::ingredient));
    let graph = Graph::read(work, &ingredients, names.len(), None)?;
    let count = graph.count();
    let is_given = Order::of(&graph, vec![false; count]).is_given;
    if is_given.iter().filter(|&&is_given| !is_given).count() < FEWEST_COMPUTED {
        return Err(Error::NothingInside);
    }

    let names = Names::read(shelf, names, graph.width)?;
    let [mut gaps, mut given] = [(); 2].map(|()| Writer::new(shelf));
    let mut next = 0;
    for number in (0..count as u32).filter(|&number| is_given[number as usize]) {
        gaps.varint((number - next).into())?;
        given.write(names.get(number))?;
        next = number + 1;
    }
    Ok(Apart {
        sections: vec![gaps.so_far()?, given.so_far()?],
        parts: sources,
        ..Apart::default()
    })
}

pub fn put_together(work: &Work, recipe: &Recipe, out: &mut Output) -> Result<()> {
    let [mut gaps, mut given] = recipe.sections()?;
    let mut bodies = Writer::new(work.shelf);
    let graph = Graph::read(work, recipe.parts, out.left(), Some(&mut bodies))?;
    let (count, width) = (graph.count(), graph.width.into());
    let mut names = Names { bytes: vec![0; count * width], width };
    let mut is_given = vec![false; count];
    let mut next = 0;
    while gaps.left() > 0 {
        let number = gaps.varint()?.saturating_add(next);
        ensure(number < count as u64, "a name is given for no object")?;
        names.get_mut(number as u32).copy_from_slice(given.take(width)?);
        is_given[number as usize] = true;
        next = number + 1;
    }
    given.finish()?;

    let order = Order::of(&graph, is_given.clone());
    ensure(order.is_given == is_given, "a name is not given, and cannot be computed")?;
    compute::names(work, &graph, &bodies.so_far()?, order, &mut names)?;
    out.write(&names.bytes)
}
