//! A recipe's frame, which is its kind and then its sections, and the parts that it is joined with.

use std::sync::{Arc, Mutex};

use refrain_format::table::Content;

use crate::arena::{Arena, Reader, Span, Writer};
use crate::by_product::ByProduct;
use crate::error::{Error, Result};
use crate::formats::git::Increment;
use crate::kind::RecipeKind;
use crate::part::Part;

/// What has been made of a part that several files have.
#[derive(Default)]
pub struct Reuse {
    /// Its deflate streams, by the hashes of their records.
    pub streams: Mutex<Vec<(blake3::Hash, Span)>>,
    pub increment: Mutex<Option<Arc<Increment>>>,
}

/// A part that is at hand for joining, or a file that has been rebuilt.
#[derive(Clone, Default)]
pub struct PartData {
    /// They are absent from a file that was [streamed](crate::Rebuilder::stream).
    pub bytes: Span,
    pub size: u64,
    pub crc: u32,
    pub(crate) by_product: Option<ByProduct>,
    pub(crate) reuse: Option<Arc<Reuse>>,
}

impl PartData {
    pub fn new(bytes: Span, crc: u32) -> Self {
        Self { size: bytes.len(), bytes, crc, by_product: None, reuse: None }
    }

    /// A part of which only the size and the CRC are at hand.
    pub(crate) fn without_bytes(Content { size, crc }: Content) -> Self {
        Self { size, crc, ..Self::default() }
    }

    /// Says that several files have it, so that what is made of it is worth keeping.
    pub fn reused(self) -> Self {
        Self { reuse: Some(Arc::default()), ..self }
    }
}

impl From<&Part> for PartData {
    fn from(part: &Part) -> Self {
        let by_product = part.inside.as_ref().and_then(|inside| inside.by_product.clone());
        Self { size: part.size, by_product, ..Self::new(part.bytes.clone(), part.crc) }
    }
}

pub fn write(arena: &Arena, kind: RecipeKind, sections: &[Span]) -> Result<Span> {
    let mut recipe = Writer::new(arena);
    recipe.byte(kind.0)?;
    sections.iter().try_for_each(|section| recipe.counted_span(section))?;
    recipe.take()
}

pub struct Recipe<'a> {
    pub kind: RecipeKind,
    /// The parts after the recipe itself.
    pub parts: &'a [PartData],
    sections: Span,
}

impl<'a> Recipe<'a> {
    pub fn new(bytes: &Span, parts: &'a [PartData]) -> Result<Self> {
        let mut kind = [0];
        bytes.read_at(0, &mut kind)?;
        Ok(Self { kind: RecipeKind(kind[0]), parts, sections: bytes.slice(1..u64::MAX) })
    }

    /// The first of `parts` is the recipe.
    pub fn first_of(parts: &'a [PartData]) -> Result<Self> {
        let (recipe, parts) = parts.split_first().ok_or(Error::CutOff)?;
        Self::new(&recipe.bytes, parts)
    }

    pub fn sections<const N: usize>(&self) -> Result<[Reader; N]> {
        let mut all = Reader::new(self.sections.clone());
        let mut sections = [const { None }; N];
        for section in &mut sections {
            *section = Some(all.counted_span()?);
        }
        all.finish()?;
        Ok(sections.map(|span| Reader::new(span.unwrap_or_default())))
    }

    /// The parts of a format that always has `N`.
    pub fn fixed_parts<const N: usize>(&self) -> Result<&'a [PartData; N]> {
        self.parts.try_into().map_err(|_| Error::Malformed("it has the wrong number of parts"))
    }
}
