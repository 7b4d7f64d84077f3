//! Reading the objects in a pack's recipe, one after another.

use super::delta::{Columns, Delta};
use super::entry::{self, Column, HAS_BASE_SIZE, HAS_ZLIB_HEADER, IS_PARSED};
use super::texts::{NameCount, Text, Texts};
use crate::bytes::{Reader, Shelf, Span};
use crate::error::{Result, at_most, ensure};
use crate::limits::{OBJECT_BYTES, STREAMS};
use crate::recipe::{Ingredient, Recipe};

/// The sections of a pack's recipe.
pub struct Sections<'a> {
    /// The length of a name, which is not yet checked.
    pub width: u8,
    pub count: usize,
    /// What comes before and after the objects.
    pub frame: Reader<'a>,
    pub streams: Reader<'a>,
    pub objects: [Reader<'a>; 7],
}

impl<'a> Sections<'a> {
    pub fn of(recipe: &Recipe<'a>) -> Result<Self> {
        let [mut frame, objects @ .., streams] = recipe.sections::<9>()?;
        let count = at_most("objects", objects[0].left(), STREAMS)?;
        Ok(Self { width: frame.byte()?, count, frame, streams, objects })
    }
}

pub struct Object {
    /// Its type in the pack.
    pub kind: u8,
    pub base: Base,
    pub zlib_header: [u8; 2],
    pub body: Body,
}

pub enum Base {
    None,
    /// It is so many objects earlier.
    Back(usize),
    Named(Text),
}

pub enum Body {
    Copied(Text),
    /// A delta, and all that it inserts.
    Parsed(Delta, Text),
    /// Too large to be held. It has no references.
    Large(Span),
}

impl Body {
    /// The size of the object once it is whole.
    pub fn whole_size(&self) -> u64 {
        match self {
            Self::Copied(text) => text.bytes.len() as u64,
            Self::Parsed(delta, _) => delta.result_size(),
            Self::Large(span) => span.len(),
        }
    }
}

pub struct Objects<'a> {
    names: NameCount,
    codes: Reader<'a>,
    numbers: Reader<'a>,
    bases: Reader<'a>,
    deltas: Columns<Reader<'a>>,
    texts: Texts<Reader<'a>>,
    zlib_header: [u8; 2],
    /// The whole size of each object so far.
    sizes: Vec<u32>,
}

impl<'a> Objects<'a> {
    pub fn new(
        shelf: &'a dyn Shelf,
        [codes, numbers, bases, steps, shifts, lengths, references]: [Reader<'a>; 7],
        columns: &[Ingredient; 3],
        names: NameCount,
    ) -> Self {
        let columns = columns.each_ref().map(|part| Reader::new(shelf, part.bytes.clone()));
        Self {
            names,
            codes,
            numbers,
            bases,
            deltas: Columns { steps, shifts, lengths },
            texts: Texts::new(columns, references),
            zlib_header: entry::FIRST_ZLIB_HEADER,
            sizes: Vec::new(),
        }
    }

    pub fn next(&mut self) -> Result<Option<Object>> {
        if self.codes.left() == 0 {
            return Ok(None);
        }
        let own = self.sizes.len();
        let code = self.codes.byte()?;
        let kind = code & entry::TYPE_MASK;
        let (base, base_size) = match kind {
            entry::OFFSET_DELTA => {
                let back = self.bases.count("objects before a delta", own as u64)?;
                ensure(back > 0, "a delta is its own base")?;
                (Base::Back(back), self.sizes[own - back])
            }
            entry::NAMED_DELTA => {
                (Base::Named(self.text(Column::Trees, self.names.width as u64)?), 0)
            }
            _ => (Base::None, 0),
        };
        if code & HAS_ZLIB_HEADER != 0 {
            self.zlib_header = self.numbers.array()?;
        }
        let body = self.body(code, base_size.into())?;
        self.sizes.push(body.whole_size() as u32);
        Ok(Some(Object { kind, base, zlib_header: self.zlib_header, body }))
    }

    fn body(&mut self, code: u8, mut base_size: u64) -> Result<Body> {
        let column = Column::of_code(code)?;
        if code & IS_PARSED != 0 {
            if code & HAS_BASE_SIZE != 0 {
                base_size = self.numbers.varint()?;
            }
            let delta = Delta::read(&mut self.deltas, base_size)?;
            let inserted = self.text(column, delta.inserted_bytes())?;
            return Ok(Body::Parsed(delta, inserted));
        }
        ensure(code & HAS_BASE_SIZE == 0, "an object's code is not known")?;
        let size = self.numbers.varint()?;
        if column == Column::Blobs && size > OBJECT_BYTES {
            return self.texts.columns[column as usize].span(size).map(Body::Large);
        }
        self.text(column, size).map(Body::Copied)
    }

    fn text(&mut self, column: Column, length: u64) -> Result<Text> {
        let length = at_most("bytes in an object", length, OBJECT_BYTES)?;
        self.texts.read(self.names, self.sizes.len() as u32, column, length)
    }

    /// Fails unless all has been read.
    pub fn finish(self) -> Result<()> {
        let Columns { steps, shifts, lengths } = &self.deltas;
        let sections = [&self.numbers, &self.bases, steps, shifts, lengths, &self.texts.references];
        sections.into_iter().chain(&self.texts.columns).try_for_each(Reader::finish)
    }
}
