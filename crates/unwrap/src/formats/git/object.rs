//! Objects, their types and their ids.

use std::fmt;
use std::ops::Deref;

use sha1::{Digest, Sha1};
use sha2::Sha256;

use crate::arena::{Arena, Span, Writer};
use crate::error::{Error, Result};
use crate::limits::HELD_BYTES;

/// The lengths of SHA-1 and SHA-256.
pub const WIDTHS: [u8; 2] = [20, 32];
const LONGEST_ID: usize = 32;

/// The values are those of a pack.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum ObjectType {
    Commit = 1,
    Tree,
    Blob,
    Tag,
}

impl ObjectType {
    const ALL: [Self; 4] = [Self::Commit, Self::Tree, Self::Blob, Self::Tag];

    pub(super) fn of_code(code: u8) -> Option<Self> {
        Self::ALL.into_iter().find(|&it| it as u8 == code)
    }

    /// What comes before an object's data when it is hashed, and in its loose file.
    pub(super) fn header(self, size: u64) -> Vec<u8> {
        format!("{} {size}\0", ["commit", "tree", "blob", "tag"][self as usize - 1]).into()
    }

    /// The type and the size in the [header](Self::header) that `text` starts with.
    pub(crate) fn of_header(text: &[u8]) -> Option<(Self, u64)> {
        let digits = text.split(|&byte| byte == 0).next()?.rsplit(|&byte| byte == b' ').next()?;
        let size = str::from_utf8(digits).ok()?.parse().ok()?;
        Some((Self::ALL.into_iter().find(|it| text.starts_with(&it.header(size)))?, size))
    }
}

/// The hash by which git names an object. It is displayed in hexadecimal.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Id {
    bytes: [u8; LONGEST_ID],
    width: u8,
}

impl Id {
    /// `bytes` must be as many as one of the hashes gives.
    pub(super) fn new(bytes: &[u8]) -> Self {
        let mut id = Self { bytes: [0; LONGEST_ID], width: bytes.len() as u8 };
        id.bytes[..bytes.len()].copy_from_slice(bytes);
        id
    }

    /// The digits must be in lower case, as git writes them.
    pub fn from_hex(digits: &[u8]) -> Option<Self> {
        let width = WIDTHS.into_iter().find(|&width| 2 * usize::from(width) == digits.len())?;
        let mut bytes = [0; LONGEST_ID];
        base16ct::lower::decode(digits, &mut bytes).ok()?;
        Some(Self { bytes, width })
    }

    pub(super) fn of(object_type: ObjectType, data: &[u8], width: usize) -> Self {
        let header = object_type.header(data.len() as u64);
        match width {
            20 => Self::new(&Sha1::new_with_prefix(header).chain_update(data).finalize()),
            _ => Self::new(&Sha256::new_with_prefix(header).chain_update(data).finalize()),
        }
    }

    pub(super) fn put_hex(&self, out: &mut Vec<u8>) {
        out.extend(base16ct::lower::encode(self, &mut [0; 2 * LONGEST_ID]).unwrap_or_default());
    }
}

impl Deref for Id {
    type Target = [u8];

    fn deref(&self) -> &[u8] {
        &self.bytes[..self.width.into()]
    }
}

impl fmt::Display for Id {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{:x}", base16ct::HexDisplay(self))
    }
}

/// The first eight bytes of `id`, which are as good as a hash of it.
pub fn prefix(id: &[u8]) -> u64 {
    id.first_chunk().map_or(0, |&bytes| u64::from_be_bytes(bytes))
}

/// An entry of a tree that a store has made.
#[derive(Clone, Copy)]
pub struct TreeLink {
    /// Where the entry ends in the tree.
    pub end: u32,
    pub number: u32,
}

/// The data of an object, or of a delta.
pub enum Object {
    /// It has at most [`HELD_BYTES`]. Only a store's trees have links.
    Held(Vec<u8>, Vec<TreeLink>),
    Long(Span),
}

impl From<Vec<u8>> for Object {
    fn from(bytes: Vec<u8>) -> Self {
        Self::Held(bytes, Vec::new())
    }
}

impl Object {
    pub fn of_span(span: Span) -> Result<Self> {
        Ok(if span.len() > HELD_BYTES {
            Self::Long(span)
        } else {
            span.read(0..span.len())?.into()
        })
    }

    pub fn len(&self) -> u64 {
        match self {
            Self::Held(bytes, _) => bytes.len() as u64,
            Self::Long(span) => span.len(),
        }
    }

    pub fn held(&self) -> Option<&[u8]> {
        if let Self::Held(bytes, _) = self { Some(bytes) } else { None }
    }

    pub fn write_to(&self, out: &mut Writer) -> Result<()> {
        match self {
            Self::Held(bytes, _) => out.write(bytes),
            Self::Long(span) => out.span(span),
        }
    }

    pub fn to_span(&self, arena: &Arena) -> Result<Span> {
        let mut writer = Writer::new(arena);
        self.write_to(&mut writer)?;
        writer.take()
    }

    /// Gives `each` its bytes, in order.
    pub fn read_out(&self, mut each: impl FnMut(&[u8]) -> Result<()>) -> Result<()> {
        match self {
            Self::Held(bytes, _) => each(bytes),
            Self::Long(span) => span.read_out(each),
        }
    }

    /// Whether it has `bytes` at `offset`.
    pub fn has_at(&self, offset: u64, bytes: &[u8]) -> Result<bool> {
        Ok(match self {
            Self::Held(all, _) => {
                all.get(offset as usize..).is_some_and(|it| it.starts_with(bytes))
            }
            Self::Long(span) => span.read(offset..offset + bytes.len() as u64)? == bytes,
        })
    }

    pub fn id(&self, object_type: ObjectType, width: usize) -> Result<Id> {
        fn hash<D: Digest>(header: Vec<u8>, data: &Span) -> Result<Id> {
            let mut hasher = D::new_with_prefix(header);
            data.scan(0..data.len(), |bytes| hasher.update(bytes))?;
            Ok(Id::new(&hasher.finalize()))
        }
        match self {
            Self::Held(bytes, _) => Ok(Id::of(object_type, bytes, width)),
            Self::Long(span) if width == 20 => hash::<Sha1>(object_type.header(span.len()), span),
            Self::Long(span) => hash::<Sha256>(object_type.header(span.len()), span),
        }
    }
}

/// Takes the bytes of an object whose size is known.
pub struct ObjectWriter {
    size: u64,
    held: Vec<u8>,
    long: Option<Writer>,
}

impl ObjectWriter {
    pub fn new(arena: &Arena, size: u64) -> Self {
        let long = (size > HELD_BYTES).then(|| Writer::new(arena));
        Self {
            size,
            held: Vec::with_capacity(if long.is_some() { 0 } else { size as usize }),
            long,
        }
    }

    fn make_room(&self, count: u64) -> Result<()> {
        let written = self.long.as_ref().map_or(self.held.len() as u64, Writer::position);
        if written + count <= self.size { Ok(()) } else { Err(WRONG_SIZE) }
    }

    pub fn write(&mut self, bytes: &[u8]) -> Result<()> {
        self.make_room(bytes.len() as u64)?;
        match &mut self.long {
            Some(writer) => writer.write(bytes)?,
            None => self.held.extend_from_slice(bytes),
        }
        Ok(())
    }

    /// Writes `length` bytes of `source` from `offset`.
    pub fn copy(&mut self, source: &Object, offset: u64, length: u64) -> Result<()> {
        if offset + length > source.len() {
            return Err(Error::Malformed("a delta copies past its base's end"));
        }
        self.make_room(length)?;
        let range = offset..offset + length;
        match (source, &mut self.long) {
            (Object::Held(bytes, _), _) => self.write(&bytes[offset as usize..range.end as usize]),
            (Object::Long(span), Some(writer)) => writer.span(&span.slice(range)),
            (Object::Long(span), None) => span.scan(range, |it| self.held.extend_from_slice(it)),
        }
    }

    pub fn finish(self) -> Result<Object> {
        let object = match self.long {
            Some(mut writer) => Object::Long(writer.take()?),
            None => self.held.into(),
        };
        if object.len() == self.size { Ok(object) } else { Err(WRONG_SIZE) }
    }
}

pub const WRONG_SIZE: Error = Error::Malformed("an object has not the size that it claims");
