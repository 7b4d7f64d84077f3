//! A store of objects, as section 18.10 of the spec has it.
//!
//! An object is numbered after all that it refers to, so that its id can be computed. A blob is an
//! edit of a neighbouring version of its file, and a tree a list of changes to the one it replaced.
//! The versions of a history add up to some 20 times its pack, and so stay out of the text.

mod container;
mod edit;
mod layout;
mod load;
mod plan;
mod write;

use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

pub use container::{ObjectStore, store_part};
use layout::{DROP, Form, INSERT, REFERENCE};
pub use plan::Plan;
use refrain_format::wire::{Cursor, unzigzag};
pub use write::write_increment;

use super::cache::{Chains, Key};
use super::delta;
use super::ids::Ids;
use super::object::{Id, Object, ObjectType, TreeLink};
use crate::arena::Span;
use crate::error::{Error, Result, at_most};
use crate::job::Job;
use crate::limits::HELD_BYTES;
use crate::parallel::lock;

#[derive(Clone)]
pub struct Store {
    pub width: usize,
    increments: Vec<Arc<Increment>>,
}

/// Stores that start with the same increments share them.
pub struct Increment {
    serial: u64,
    /// The serial number of the increment before it, which gives its numbers their meaning.
    serial_before: u64,
    /// The number of its first object.
    first: u32,
    nodes: Vec<Node>,
    ids: Ids,
    digest: OnceLock<[u8; 32]>,
    blobs: Span,
    messages: Span,
    /// Each object's steps, changes or references, so that it can be made by itself.
    bodies: Span,
    /// For each object, the deflate stream that was last made of it. The next pack mostly has the same.
    streams: Mutex<Vec<Option<MadeStream>>>,
}

struct Node {
    form: Form,
    /// How far back its base is, or else 0.
    back: u32,
    /// A tree's is 0 until it has been made.
    size: u64,
    /// Where its text starts in `blobs` or `messages`, and where its body ends.
    text_start: u64,
    body_end: u64,
}

/// The end of an entry of a pack: the deflate stream and its checksum.
#[derive(Clone, Default)]
pub struct MadeStream {
    /// A hash of all that it follows from, besides the object.
    pub key: u64,
    pub text_bytes: u64,
    /// It lies in this range of a span that many share.
    pub block: Span,
    pub range: Range<u64>,
}

impl Store {
    pub fn empty(width: usize) -> Self {
        Self { width, increments: Vec::new() }
    }

    pub fn count(&self) -> u32 {
        self.increments.last().map_or(0, |last| last.first + last.nodes.len() as u32)
    }

    /// How many increments it takes to have the object `number`.
    pub fn increments_for(&self, number: u32) -> usize {
        self.increments.partition_point(|increment| increment.first <= number)
    }

    /// The store of its first `count` increments.
    pub fn first(&self, count: usize) -> Self {
        Self { width: self.width, increments: self.increments[..count].to_vec() }
    }

    /// Whether `other` has all its increments, and so the same objects under the same numbers.
    pub fn is_start_of(&self, other: &Self) -> bool {
        let serial = |store: &Self| {
            store.increments.get(self.increments.len().checked_sub(1)?).map(|it| it.serial)
        };
        serial(self) == serial(other)
    }

    #[inline]
    fn locate(&self, number: u32) -> (&Increment, u32) {
        let increment = &self.increments[self.increments_for(number) - 1];
        (increment, number - increment.first)
    }

    fn node(&self, number: u32) -> &Node {
        let (increment, index) = self.locate(number);
        &increment.nodes[index as usize]
    }

    pub fn id(&self, number: u32) -> &[u8] {
        let (increment, index) = self.locate(number);
        increment.ids.get(index)
    }

    /// An object has none if the store has only its id.
    pub fn object_type(&self, number: u32) -> Option<ObjectType> {
        self.node(number).form.object_type()
    }

    pub fn size(&self, number: u32) -> u64 {
        self.node(number).size
    }

    /// The objects that it has more of than their ids.
    pub fn present(&self) -> Vec<u32> {
        (0..self.count()).filter(|&number| self.object_type(number).is_some()).collect()
    }

    /// `number`, if it is that of such an object.
    pub fn check_present(&self, number: u64) -> Result<u32> {
        let is_present = number < self.count().into() && self.object_type(number as u32).is_some();
        is_present.then_some(number as u32).ok_or(Error::Malformed("a store lacks an object"))
    }

    pub fn made_stream(&self, number: u32, key: u64) -> Option<MadeStream> {
        let (increment, index) = self.locate(number);
        let streams = lock(&increment.streams);
        streams.get(index as usize)?.as_ref().filter(|made| made.key == key).cloned()
    }

    pub fn keep_stream(&self, number: u32, made: MadeStream) {
        let (increment, index) = self.locate(number);
        let mut streams = lock(&increment.streams);
        streams.resize(increment.nodes.len(), None);
        streams[index as usize] = Some(made);
    }

    fn make_tree(&self, own: u32, mut body: Cursor, base: Option<&Object>) -> Result<Object> {
        const WRONG: Error = Error::Malformed("a change does not fit its tree");
        let (old_bytes, old_links) = match base {
            Some(Object::Held(bytes, links)) => (&bytes[..], &links[..]),
            _ => (&[][..], &[][..]),
        };
        let start = |index: usize| old_links[..index].last().map_or(0, |link| link.end as usize);
        let mut bytes = Vec::with_capacity(old_bytes.len() + body.0.len());
        let mut links = Vec::with_capacity(old_links.len());
        let mut next = 0usize;
        loop {
            let code = body.varint().ok().map(|code| (code / 3, code % 3));
            let end = code.map_or(old_links.len(), |(kept, _)| next.saturating_add(kept as usize));
            let kept = old_links.get(next..end).ok_or(WRONG)?;
            let shift = (bytes.len() as u32).wrapping_sub(start(next) as u32);
            links.extend(kept.iter().map(|it| TreeLink { end: it.end.wrapping_add(shift), ..*it }));
            bytes.extend_from_slice(&old_bytes[start(next)..start(end)]);
            at_most("bytes in a tree", bytes.len() as u64, HELD_BYTES)?;
            let Some((_, change)) = code else { return Ok(Object::Held(bytes, links)) };
            next = end + usize::from(change != INSERT);
            let number = if change == INSERT {
                let length = body.varint().map_err(|_| WRONG)?;
                bytes.extend(body.take(length as usize).map_err(|_| WRONG)?);
                body.varint().map_err(|_| WRONG)?
            } else {
                let old = old_links.get(end).ok_or(WRONG)?;
                if change == DROP {
                    continue;
                }
                bytes.extend(&old_bytes[start(end)..old.end as usize - self.width]);
                u64::from(old.number)
                    .wrapping_add_signed(unzigzag(body.varint().map_err(|_| WRONG)?))
            };
            let number = load::earlier(number, own)?;
            bytes.extend(self.id(number));
            links.push(TreeLink { end: bytes.len() as u32, number });
        }
    }

    fn make_message(&self, text: &[u8], mut body: Cursor) -> Object {
        let mut bytes = Vec::with_capacity(text.len() + 6 * self.width);
        for stretch in text.split(|&byte| byte == REFERENCE) {
            bytes.extend_from_slice(stretch);
            if let Ok(number) = body.varint() {
                Id::new(self.id(number as u32)).put_hex(&mut bytes);
            }
        }
        bytes.into()
    }
}

impl Chains for Store {
    fn link(&self, number: u32) -> (Key, Option<u32>) {
        let (increment, index) = self.locate(number);
        let back = increment.nodes[index as usize].back;
        ((increment.serial, index), (back > 0).then(|| number - back))
    }

    fn make(&self, _: &Job, number: u32, base: Option<&Object>) -> Result<Object> {
        let (increment, index) = self.locate(number);
        let (before, own) = increment.nodes.split_at(index as usize);
        let Node { form, size, text_start, body_end, .. } = own[0];
        let body = increment.bodies.read(before.last().map_or(0, |it| it.body_end)..body_end)?;
        let mut body = Cursor(&body);
        let mut text = |column: &Span| {
            column.read(text_start..text_start + body.varint().map_err(|_| Error::Mismatch)?)
        };
        match form {
            Form::Missing => Err(Error::Mismatch),
            Form::Whole(_) => Object::of_span(increment.blobs.slice(text_start..text_start + size)),
            Form::Edit => {
                let inserted = text(&increment.blobs)?;
                let base = base.and_then(Object::held).ok_or(Error::Mismatch)?;
                delta::apply(body.0, base, &inserted).map(Object::from)
            }
            Form::Changes => self.make_tree(number, body, base),
            Form::Message(_) => Ok(self.make_message(&text(&increment.messages)?, body)),
        }
    }
}
