//! What each object of a pack is made from: its base, and the ids in its text.

use std::ops::Range;

use crate::arena::Writer;
use crate::error::{Error, Result, at_most, ensure};
use crate::formats::git::entry::{BLOB, COMMIT, Column, OFFSET_DELTA, REF_DELTA, TAG, TREE};
use crate::formats::git::ids::WIDTHS;
use crate::formats::git::objects::{Base, Body, Object, Objects, Sections};
use crate::formats::git::parts::PACK;
use crate::formats::git::texts::{IdCount, Reference};
use crate::job::Job;
use crate::limits::{HASHED_BYTES, HASHED_OBJECTS, REFERENCES};
use crate::recipe::{PartData, Recipe};

/// Objects between two chances for the watch to stop the job.
pub const POLLED_OBJECTS: usize = 256;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Origin {
    /// It is stored whole, and has this type.
    Whole(u8),
    /// It is a delta against the object with this number.
    Delta(u32),
    /// It cannot be made whole.
    Unknown,
}

#[derive(Clone, Copy)]
pub struct Node {
    pub origin: Origin,
    pub column: Column,
    references_end: u32,
    body_end: u64,
}

pub struct Graph {
    pub width: u8,
    nodes: Vec<Node>,
    references: Vec<Reference>,
}

impl Graph {
    /// `sources` are the pack's recipe and its text, and its ids take `id_bytes`. `bodies` gets
    /// the plain text of each object that can be made, with zeros for ids.
    pub fn read(
        job: &Job,
        sources: &[PartData],
        id_bytes: u64,
        mut bodies: Option<&mut Writer>,
    ) -> Result<Self> {
        let recipe = match Recipe::first_of(sources) {
            Ok(recipe) if recipe.kind == PACK => recipe,
            Err(error) if error.is_interruption() => return Err(error),
            _ => return Err(Error::Malformed("ids have no pack")),
        };
        let Sections { width, count, objects, .. } = Sections::of(&recipe)?;
        let fits = WIDTHS.contains(&width) && id_bytes == count as u64 * u64::from(width);
        ensure(fits, "ids do not fit their pack")?;
        at_most("objects", count as u64, HASHED_OBJECTS)?;
        let ids = IdCount { count, width: width.into() };
        let mut objects = Objects::new(objects, recipe.fixed_parts()?, ids);
        objects.longest_read_blob = HASHED_BYTES;
        let mut graph = Self { width, nodes: Vec::with_capacity(count), references: Vec::new() };
        while let Some(object) = objects.next()? {
            graph.add(object, bodies.as_deref_mut())?;
            if graph.count().is_multiple_of(POLLED_OBJECTS) {
                job.poll()?;
            }
        }
        objects.finish()?;
        Ok(graph)
    }

    fn add(&mut self, object: Object, mut bodies: Option<&mut Writer>) -> Result<()> {
        let origin = origin(&object, self.count());
        let mut column = Column::Blobs;
        if let Body::Copied(text) | Body::Parsed(_, text) = &object.body {
            column = text.column;
            let total = self.references.len() + text.references.len();
            at_most("references", total as u64, REFERENCES)?;
            self.references.extend(&text.references);
            match (&mut bodies, &object.body) {
                (None, _) => {}
                _ if origin == Origin::Unknown => {}
                (Some(bodies), Body::Parsed(delta, _)) => {
                    bodies.write(&delta.bytes(&text.bytes))?
                }
                (Some(bodies), _) => bodies.write(&text.bytes)?,
            }
        }
        let references_end = self.references.len() as u32;
        let body_end = bodies.map_or(0, |bodies| bodies.position());
        self.nodes.push(Node { origin, column, references_end, body_end });
        Ok(())
    }

    pub fn count(&self) -> usize {
        self.nodes.len()
    }

    pub fn node(&self, number: u32) -> &Node {
        &self.nodes[number as usize]
    }

    fn before(&self, number: u32) -> Option<&Node> {
        self.nodes[..number as usize].last()
    }

    pub fn references(&self, number: u32) -> &[Reference] {
        let start = self.before(number).map_or(0, |before| before.references_end);
        &self.references[start as usize..self.node(number).references_end as usize]
    }

    /// Where its plain text lies among the bodies.
    pub fn body(&self, number: u32) -> Range<u64> {
        self.before(number).map_or(0, |before| before.body_end)..self.node(number).body_end
    }
}

/// `own` is the object's number.
fn origin(object: &Object, own: usize) -> Origin {
    match (object.kind, &object.base, &object.body) {
        (.., body) if body.whole_size() > HASHED_BYTES => Origin::Unknown,
        (kind @ (COMMIT | TREE | BLOB | TAG), _, Body::Copied(_)) => Origin::Whole(kind),
        (OFFSET_DELTA, Base::Back(back), Body::Parsed(..)) => Origin::Delta((own - back) as u32),
        (REF_DELTA, Base::Id(id), Body::Parsed(..)) => {
            id.references.first().map_or(Origin::Unknown, |base| Origin::Delta(base.number))
        }
        _ => Origin::Unknown,
    }
}
