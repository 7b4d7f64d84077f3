//! The sections of an increment, and the codes in them.

use crate::arena::{Reader, Span};
use crate::error::{Error, Result, at_most, ensure};
use crate::formats::git::object::ObjectType;
use crate::limits::STORED_OBJECTS;

/// How an object is stored.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Form {
    /// Only its id is, since a tree has that.
    Missing,
    Whole(ObjectType),
    /// A blob, by steps that copy from another.
    Edit,
    /// A tree, by its changes to another.
    Changes,
    /// A commit or a tag, with references in place of ids.
    Message(ObjectType),
}

impl Form {
    const ALL: [Self; 9] = [
        Self::Missing,
        Self::Whole(ObjectType::Commit),
        Self::Whole(ObjectType::Tree),
        Self::Whole(ObjectType::Blob),
        Self::Whole(ObjectType::Tag),
        Self::Edit,
        Self::Changes,
        Self::Message(ObjectType::Commit),
        Self::Message(ObjectType::Tag),
    ];

    pub fn of_code(code: u8) -> Result<Self> {
        let form = Self::ALL.get(usize::from(code));
        form.copied().ok_or(Error::Malformed("an object's code is not known"))
    }

    pub fn code(self) -> u8 {
        Self::ALL.iter().take_while(|&&form| form != self).count() as u8
    }

    pub fn object_type(self) -> Option<ObjectType> {
        match self {
            Self::Missing => None,
            Self::Whole(object_type) | Self::Message(object_type) => Some(object_type),
            Self::Edit => Some(ObjectType::Blob),
            Self::Changes => Some(ObjectType::Tree),
        }
    }
}

/// The codes in `lengths` that end an edit: with no copy, and with one to the end of the base.
pub const NO_COPY: u64 = 0;
pub const TO_THE_END: u64 = 1;

/// What a change does to a tree's next entry.
pub const RELINK: u64 = 0;
pub const DROP: u64 = 1;
pub const INSERT: u64 = 2;

/// Stands in a message for the next reference.
pub const REFERENCE: u8 = 1;

/// `number`, if it is that of an object before `own`.
pub fn earlier(number: u64, own: u32) -> Result<u32> {
    ensure(number < own.into(), "an object refers to no earlier one").map(|()| number as u32)
}

pub struct Sections<T> {
    pub blobs: T,
    pub messages: T,
    pub names: T,
    pub given: T,
    pub forms: T,
    pub sizes: T,
    pub bases: T,
    pub inserts: T,
    pub lengths: T,
    pub shifts: T,
    pub changes: T,
    pub links: T,
    pub references: T,
}

impl<T> Sections<T> {
    /// `next` gives them in their order.
    pub fn new(mut next: impl FnMut() -> Result<T>) -> Result<Self> {
        Ok(Self {
            blobs: next()?,
            messages: next()?,
            names: next()?,
            given: next()?,
            forms: next()?,
            sizes: next()?,
            bases: next()?,
            inserts: next()?,
            lengths: next()?,
            shifts: next()?,
            changes: next()?,
            links: next()?,
            references: next()?,
        })
    }

    pub fn in_order(self) -> [T; 13] {
        [
            self.blobs,
            self.messages,
            self.names,
            self.given,
            self.forms,
            self.sizes,
            self.bases,
            self.inserts,
            self.lengths,
            self.shifts,
            self.changes,
            self.links,
            self.references,
        ]
    }
}

/// For each object of `increment`, whether it is present.
pub fn present_objects(increment: &Span) -> Result<Vec<bool>> {
    let mut all = Reader::new(increment.clone());
    let forms = Sections::new(|| all.counted_span())?.forms;
    let mut present = Vec::with_capacity(at_most("objects", forms.len(), STORED_OBJECTS)?);
    let is_present = |&code: &u8| code != Form::Missing.code();
    forms.scan(0..forms.len(), |codes| present.extend(codes.iter().map(is_present)))?;
    Ok(present)
}
