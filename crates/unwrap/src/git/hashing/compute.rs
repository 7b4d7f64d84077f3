//! Making objects whole and hashing them, each once.
//!
//! A *family* is an object that is stored whole, with all the deltas that lead back to it. Those
//! that hold no names, which is nearly all of the bytes, are shared out among the threads.

use std::sync::Mutex;

use sha1::{Digest, Sha1};
use sha2::Sha256;

use super::bases::Bases;
use super::graph::{Graph, Origin, POLLED_OBJECTS};
use super::order::Order;
use crate::bytes::Span;
use crate::error::{Error, Result};
use crate::git::delta::Delta;
use crate::git::entry::{COMMIT, TAG, TREE};
use crate::git::names::Names;
use crate::git::texts::Text;
use crate::schedule::in_order;
use crate::work::{Work, lock};

/// A job takes families until it has this many objects.
const JOB_OBJECTS: usize = 128;

/// Fills in the `names` that are not given. `bodies` are those of `graph`.
pub fn names(
    work: &Work,
    graph: &Graph,
    bodies: &Span,
    order: Order,
    names: &mut Names,
) -> Result<()> {
    let mut roots = Vec::from_iter(0..graph.count() as u32);
    let mut last_deltas = vec![None; graph.count()];
    let mut holds_names = vec![false; graph.count()];
    for &number in &order.objects {
        if let Origin::Delta(base) = graph.node(number).origin {
            roots[number as usize] = roots[base as usize];
            last_deltas[base as usize] = Some(number);
        }
        holds_names[roots[number as usize] as usize] |= !graph.references(number).is_empty();
    }
    let root = |number: &u32| roots[*number as usize];
    let (dependent, mut free): (Vec<u32>, Vec<u32>) =
        order.objects.into_iter().partition(|number| holds_names[root(number) as usize]);
    free.sort_by_key(root);

    let is_given = &order.is_given;
    let names = Mutex::new(names);
    let maker = Maker { work, graph, bodies, roots: &roots, last_deltas, is_given, names };
    let mut rest = &free[..];
    let next_job = || {
        let Some(last) = rest.iter().take(JOB_OBJECTS).next_back().map(root) else {
            return Ok(None);
        };
        Ok(rest.split_off(..rest.partition_point(|number| root(number) <= last)))
    };
    in_order(next_job, |numbers| maker.make(numbers))?;
    maker.make(&dependent)
}

struct Maker<'a> {
    work: &'a Work<'a>,
    graph: &'a Graph,
    bodies: &'a Span,
    /// For each object, the first of its family, and the last that needs it as a base.
    roots: &'a [u32],
    last_deltas: Vec<Option<u32>>,
    is_given: &'a [bool],
    names: Mutex<&'a mut Names>,
}

impl Maker<'_> {
    /// `numbers` are whole families, in order.
    fn make(&self, numbers: &[u32]) -> Result<()> {
        let mut bases = Bases::new(self.work);
        for (done, &number) in numbers.iter().enumerate() {
            let whole = self.whole(number, &bases)?;
            if !self.is_given[number as usize] {
                let name = self.name(number, &whole);
                lock(&self.names).get_mut(number).copy_from_slice(&name);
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
                self.work.advance(0)?;
            }
        }
        Ok(())
    }

    fn whole(&self, number: u32, bases: &Bases) -> Result<Vec<u8>> {
        let node = self.graph.node(number);
        let filled = |bytes| {
            let references = self.graph.references(number).to_vec();
            Text { bytes, column: node.column, references }.filled(&lock(&self.names))
        };
        let body = self.bodies.read(self.work.shelf, self.graph.body(number))?;
        let Origin::Delta(base) = node.origin else { return Ok(filled(body)) };
        let (delta, inserted) = Delta::parse(&body).ok_or(Error::Mismatch)?;
        delta.apply(&bases.get(base)?, &filled(inserted))
    }

    fn name(&self, number: u32, whole: &[u8]) -> Vec<u8> {
        let word = match self.graph.node(self.roots[number as usize]).origin {
            Origin::Whole(COMMIT) => "commit",
            Origin::Whole(TREE) => "tree",
            Origin::Whole(TAG) => "tag",
            _ => "blob",
        };
        let head = format!("{word} {}\0", whole.len());
        match self.graph.width {
            20 => Sha1::new_with_prefix(head).chain_update(whole).finalize().to_vec(),
            _ => Sha256::new_with_prefix(head).chain_update(whole).finalize().to_vec(),
        }
    }
}
