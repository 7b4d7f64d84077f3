//! What each object of a pack is made from: its base, and the ids in its text.

use refrain_format::wire::Cursor;

use crate::arena::{Span, Writer};
use crate::error::{Error, Result, at_most, ensure};
use crate::formats::git::columns::objects::{Base, BodyText, Object, Objects, Sections};
use crate::formats::git::columns::texts::{IdCount, Reference, Text};
use crate::formats::git::entry::{BLOB, COMMIT, Column, OFFSET_DELTA, REF_DELTA, TAG, TREE};
use crate::formats::git::object::WIDTHS;
use crate::formats::git::parts::PACK;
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
    column: Column,
    /// Where this object's data ends in the graph's `references`, `bodies` and `blobs`.
    references_end: u32,
    body_end: u64,
    blob_end: u64,
}

pub struct Graph {
    pub width: u8,
    nodes: Vec<Node>,
    references: Vec<Reference>,
    /// The pack's column of blobs, which is most of its text and is read where it lies.
    blobs: Span,
    /// For each object that can be made: the length of any other text, that text with zeros for
    /// ids, and its delta's steps.
    bodies: Span,
}

impl Graph {
    /// `sources` are the pack's recipe and its text, and its ids take `id_bytes`. Only with a writer
    /// for the `bodies` can the graph give its objects' [texts](Self::body).
    pub fn read(
        job: &Job,
        sources: &[PartData],
        id_bytes: u64,
        mut bodies: Option<Writer>,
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
        let columns @ [blobs, _, _] = recipe.fixed_parts()?;
        let mut objects = Objects::new(objects, columns, ids);
        let mut graph = Self {
            width,
            nodes: Vec::with_capacity(count),
            references: Vec::new(),
            blobs: blobs.bytes.clone(),
            bodies: Span::default(),
        };
        while let Some(object) = objects.next()? {
            graph.add(object, bodies.as_mut())?;
            if graph.count().is_multiple_of(POLLED_OBJECTS) {
                job.poll()?;
            }
        }
        objects.finish()?;
        graph.bodies = bodies.map_or(Ok(Span::default()), |mut bodies| bodies.take())?;
        Ok(graph)
    }

    fn add(&mut self, object: Object, mut bodies: Option<&mut Writer>) -> Result<()> {
        let origin = origin(&object, self.count());
        let (column, blob_bytes, other) = match &object.body.text {
            BodyText::Blob(span) => (Column::Blobs, span.len(), &[][..]),
            BodyText::Other(text) => {
                let total = self.references.len() + text.references.len();
                at_most("references", total as u64, REFERENCES)?;
                self.references.extend(&text.references);
                (text.column, 0, &text.bytes[..])
            }
        };
        if let Some(bodies) = bodies.as_mut().filter(|_| origin != Origin::Unknown) {
            bodies.varint(other.len() as u64)?;
            bodies.write(other)?;
            object.body.delta.iter().try_for_each(|delta| delta.write_steps(bodies))?;
        }
        self.nodes.push(Node {
            origin,
            column,
            references_end: self.references.len() as u32,
            body_end: bodies.map_or(0, |bodies| bodies.position()),
            blob_end: self.nodes.last().map_or(0, |last| last.blob_end) + blob_bytes,
        });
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

    /// The object's text, or what its delta inserts, and the steps of that delta.
    pub fn body(&self, number: u32) -> Result<(Text, Vec<u8>)> {
        let Node { column, body_end, blob_end, .. } = *self.node(number);
        let (body_start, blob_start) =
            self.before(number).map_or((0, 0), |before| (before.body_end, before.blob_end));
        let body = self.bodies.read(body_start..body_end)?;
        let mut body = Cursor(&body);
        let other = body.varint().and_then(|length| body.take(length as usize));
        let other = other.map_err(|_| Error::Mismatch)?;
        let bytes = match column {
            Column::Blobs => self.blobs.read(blob_start..blob_end)?,
            _ => other.to_vec(),
        };
        Ok((Text { bytes, column, references: self.references(number).to_vec() }, body.0.to_vec()))
    }
}

/// `own` is the object's number.
fn origin(object: &Object, own: usize) -> Origin {
    match (object.kind, &object.base, &object.body.delta) {
        _ if object.body.whole_size() > HASHED_BYTES => Origin::Unknown,
        (kind @ (COMMIT | TREE | BLOB | TAG), _, None) => Origin::Whole(kind),
        (OFFSET_DELTA, Base::Back(back), Some(_)) => Origin::Delta((own - back) as u32),
        (REF_DELTA, Base::Id(id), Some(_)) => {
            id.references.first().map_or(Origin::Unknown, |base| Origin::Delta(base.number))
        }
        _ => Origin::Unknown,
    }
}
