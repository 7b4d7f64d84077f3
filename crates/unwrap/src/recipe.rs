//! The frame of a recipe: its kind, and then its sections, each after its length.

use crate::bytes::{Reader, Shelf, Span, Writer};
use crate::error::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Kind {
    Gzip = 1,
    /// One zlib stream, as git's loose objects are.
    Zlib = 2,
    Zip = 3,
    Tar = 4,
    Fasta = 5,
    /// A pack, or a bundle with the pack in it.
    GitPack = 6,
    GitIndex = 7,
    GitReverseIndex = 8,
    /// The names of a pack's objects. It is a part of the pack, and never a file.
    GitNames = 9,
}

impl Kind {
    const ALL: [Self; 9] = {
        use Kind::*;
        [Gzip, Zlib, Zip, Tar, Fasta, GitPack, GitIndex, GitReverseIndex, GitNames]
    };
}

/// A part that is at hand for rebuilding, or a file that has been rebuilt.
#[derive(Clone, Debug, Default)]
pub struct Ingredient {
    pub bytes: Span,
    pub crc: u32,
    /// For a git pack that was rebuilt, what its index says of each object.
    pub(crate) objects: Option<Span>,
}

impl Ingredient {
    pub fn new(bytes: Span, crc: u32) -> Self {
        Self { bytes, crc, objects: None }
    }
}

pub fn write(shelf: &dyn Shelf, kind: Kind, sections: &[Span]) -> Result<Span> {
    let mut recipe = Writer::new(shelf);
    recipe.byte(kind as u8)?;
    sections.iter().try_for_each(|section| recipe.counted_span(section))?;
    recipe.so_far()
}

/// A recipe, and the parts that it is to be followed with.
pub struct Recipe<'a> {
    pub kind: Kind,
    pub parts: &'a [Ingredient],
    pub shelf: &'a dyn Shelf,
    sections: Span,
}

impl<'a> Recipe<'a> {
    /// The first of `parts` is the recipe.
    pub fn read(shelf: &'a dyn Shelf, parts: &'a [Ingredient]) -> Result<Self> {
        let (recipe, parts) = parts.split_first().ok_or(Error::CutOff)?;
        let mut value = [0];
        recipe.bytes.read_at(shelf, 0, &mut value)?;
        let [value] = value;
        let kind = Kind::ALL.into_iter().find(|&kind| kind as u8 == value);
        let kind = kind.ok_or(Error::Unknown { what: "recipe kind", value })?;
        Ok(Self { kind, parts, shelf, sections: recipe.bytes.slice(1..u64::MAX) })
    }

    pub fn sections<const N: usize>(&self) -> Result<[Reader<'a>; N]> {
        let mut all = Reader::new(self.shelf, self.sections.clone());
        let mut sections = [const { None }; N];
        for section in &mut sections {
            *section = Some(all.counted_span()?);
        }
        all.finish()?;
        Ok(sections.map(|span| Reader::new(self.shelf, span.unwrap_or_default())))
    }

    /// The parts of a kind that always has `N`.
    pub fn fixed_parts<const N: usize>(&self) -> Result<&'a [Ingredient; N]> {
        self.parts.try_into().map_err(|_| Error::Malformed("it has the wrong number of parts"))
    }
}
