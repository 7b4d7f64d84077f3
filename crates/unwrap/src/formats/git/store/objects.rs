//! A store that has been loaded.

use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use super::layout::Form;
use crate::arena::Span;
use crate::error::{Error, Result};
use crate::formats::git::ids::Ids;
use crate::formats::git::object::ObjectType;
use crate::parallel::lock;

#[derive(Clone)]
pub struct Store {
    pub width: usize,
    pub(super) increments: Vec<Arc<Increment>>,
}

/// Stores that start with the same increments share them.
pub struct Increment {
    pub(super) serial: u64,
    /// The serial number of the increment before it, which gives its numbers their meaning.
    pub(super) serial_before: u64,
    /// The number of its first object.
    pub(super) first: u32,
    pub(super) nodes: Vec<Node>,
    pub(super) ids: Ids,
    pub(super) digest: OnceLock<[u8; 32]>,
    pub(super) blobs: Span,
    pub(super) messages: Span,
    /// Each object's steps, changes or references, so that it can be made by itself.
    pub(super) bodies: Span,
    /// For each object, the deflate stream that was last made of it. The next pack mostly has the same.
    pub(super) streams: Mutex<Vec<Option<MadeStream>>>,
}

pub(super) struct Node {
    pub(super) form: Form,
    /// How far back its base is, or else 0.
    pub(super) back: u32,
    /// A tree's is 0 until it has been made.
    pub(super) size: u64,
    /// Where its text starts in `blobs` or `messages`, and where its body ends.
    pub(super) text_start: u64,
    pub(super) body_end: u64,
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
    pub(super) fn locate(&self, number: u32) -> (&Increment, u32) {
        let increment = &self.increments[self.increments_for(number) - 1];
        (increment, number - increment.first)
    }

    pub(super) fn node(&self, number: u32) -> &Node {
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
}
