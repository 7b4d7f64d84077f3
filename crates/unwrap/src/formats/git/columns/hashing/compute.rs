//! Making objects whole and hashing them, each once.
//!
//! A *delta tree* is an object that is stored whole, with all the deltas that lead back to it. Those
//! that hold no ids, which is nearly all of the bytes, are shared out among the threads.

use std::sync::Mutex;

use super::bases::Bases;
use super::graph::{Graph, Origin, POLLED_OBJECTS};
use super::order::Order;
use crate::error::Result;
use crate::formats::git::delta;
use crate::formats::git::ids::Ids;
use crate::formats::git::object::{Id, ObjectType};
use crate::job::Job;
use crate::parallel::{in_order, lock};

/// A task takes delta trees until it has this many objects.
const TASK_OBJECTS: usize = 128;

/// Fills in the `ids` that are not given.
pub fn ids(job: &Job, graph: &Graph, order: Order, ids: &mut Ids) -> Result<()> {
    let mut roots = Vec::from_iter(0..graph.count() as u32);
    let mut last_deltas = vec![None; graph.count()];
    let mut holds_ids = vec![false; graph.count()];
    for &number in &order.objects {
        if let Origin::Delta(base) = graph.node(number).origin {
            roots[number as usize] = roots[base as usize];
            last_deltas[base as usize] = Some(number);
        }
        holds_ids[roots[number as usize] as usize] |= !graph.references(number).is_empty();
    }
    let root = |number: &u32| roots[*number as usize];
    let (dependent, mut free): (Vec<u32>, Vec<u32>) =
        order.objects.into_iter().partition(|number| holds_ids[root(number) as usize]);
    free.sort_by_key(root);

    let is_given = &order.is_given;
    let ids = Mutex::new(ids);
    let maker = Maker { job, graph, roots: &roots, last_deltas, is_given, ids };
    let mut rest = &free[..];
    let next_task = || {
        let Some(last) = rest.iter().take(TASK_OBJECTS).next_back().map(root) else {
            return Ok(None);
        };
        Ok(rest.split_off(..rest.partition_point(|number| root(number) <= last)))
    };
    in_order(next_task, |numbers| maker.make(numbers))?;
    maker.make(&dependent)
}

struct Maker<'a> {
    job: &'a Job<'a>,
    graph: &'a Graph,
    /// For each object, the root of its delta tree, and the last that needs it as a base.
    roots: &'a [u32],
    last_deltas: Vec<Option<u32>>,
    is_given: &'a [bool],
    ids: Mutex<&'a mut Ids>,
}

impl Maker<'_> {
    /// `numbers` are whole delta trees, in order.
    fn make(&self, numbers: &[u32]) -> Result<()> {
        let mut bases = Bases::new(self.job);
        for (done, &number) in numbers.iter().enumerate() {
            let whole = self.whole(number, &bases)?;
            if !self.is_given[number as usize] {
                let id = self.id(number, &whole);
                lock(&self.ids).get_mut(number).copy_from_slice(&id);
            }
            if let Origin::Delta(base) = self.graph.node(number).origin
                && self.last_deltas[base as usize] == Some(number)
            {
                bases.remove(base);
            }
            if self.last_deltas[number as usize].is_some() {
                bases.insert(number, whole)?;
            }
            if done.is_multiple_of(POLLED_OBJECTS) {
                self.job.poll()?;
            }
        }
        Ok(())
    }

    fn whole(&self, number: u32, bases: &Bases) -> Result<Vec<u8>> {
        let (text, steps) = self.graph.body(number)?;
        let text = text.filled(&lock(&self.ids));
        match self.graph.node(number).origin {
            Origin::Delta(base) => delta::apply(&steps, &bases.get(base)?, &text),
            _ => Ok(text),
        }
    }

    fn id(&self, number: u32, whole: &[u8]) -> Id {
        let root = match self.graph.node(self.roots[number as usize]).origin {
            Origin::Whole(code) => ObjectType::of_code(code),
            _ => None,
        };
        Id::of(root.unwrap_or(ObjectType::Blob), whole, self.graph.width.into())
    }
}
