//! Reading the objects in a pack's recipe, one after another.

use super::texts::{IdCount, Text, Texts};
use crate::arena::{Reader, Span};
use crate::error::{Result, at_most, ensure};
use crate::formats::git::delta::{Columns, Delta};
use crate::formats::git::entry::{self, Column, HAS_BASE_SIZE, HAS_ZLIB_HEADER, IS_PARSED};
use crate::limits::{OBJECT_BYTES, STREAMS};
use crate::recipe::{PartData, Recipe};

/// The sections of a pack's recipe.
pub struct Sections {
    /// The length of an id, which is not yet checked.
    pub width: u8,
    pub count: usize,
    /// What comes before and after the objects.
    pub frame: Reader,
    pub records: Reader,
    pub objects: [Reader; 7],
}

impl Sections {
    pub fn of(recipe: &Recipe) -> Result<Self> {
        let [mut frame, objects @ .., records] = recipe.sections::<9>()?;
        let count = at_most("objects", objects[0].left(), STREAMS)?;
        Ok(Self { width: frame.byte()?, count, frame, records, objects })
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
    Id(Text),
}

pub struct Body {
    pub delta: Option<Delta>,
    /// All of the object, or all that its delta inserts.
    pub text: BodyText,
}

pub enum BodyText {
    /// It holds no ids, and so is not read until it is needed. Only a whole blob can be long.
    Blob(Span),
    Other(Text),
}

impl Body {
    /// The length of the text that the pack has deflated for it.
    pub fn plain_bytes(&self) -> u64 {
        self.delta.as_ref().map_or(self.whole_size(), Delta::length)
    }

    /// The size of the object once it is whole.
    pub fn whole_size(&self) -> u64 {
        match (&self.delta, &self.text) {
            (Some(delta), _) => delta.result_size(),
            (None, BodyText::Blob(span)) => span.len(),
            (None, BodyText::Other(text)) => text.bytes.len() as u64,
        }
    }
}

pub struct Objects {
    ids: IdCount,
    codes: Reader,
    numbers: Reader,
    bases: Reader,
    deltas: Columns<Reader>,
    texts: Texts<Reader>,
    zlib_header: [u8; 2],
    /// The whole size of each object so far.
    sizes: Vec<u32>,
}

impl Objects {
    pub fn new(
        [codes, numbers, bases, steps, shifts, lengths, references]: [Reader; 7],
        columns: &[PartData; 3],
        ids: IdCount,
    ) -> Self {
        let columns = columns.each_ref().map(|part| Reader::new(part.bytes.clone()));
        Self {
            ids,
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
            entry::REF_DELTA => (Base::Id(self.text(Column::Trees, self.ids.width as u64)?), 0),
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
        let (delta, length) = if code & IS_PARSED != 0 {
            if code & HAS_BASE_SIZE != 0 {
                base_size = self.numbers.varint()?;
            }
            let delta = Delta::read(&mut self.deltas, base_size)?;
            let length = at_most("bytes in an object", delta.inserted_bytes(), OBJECT_BYTES)?;
            (Some(delta), length as u64)
        } else {
            ensure(code & HAS_BASE_SIZE == 0, "an object's code is not known")?;
            (None, self.numbers.varint()?)
        };
        let text = match column {
            Column::Blobs => BodyText::Blob(self.texts.columns[column as usize].span(length)?),
            _ => BodyText::Other(self.text(column, length)?),
        };
        Ok(Body { delta, text })
    }

    fn text(&mut self, column: Column, length: u64) -> Result<Text> {
        let length = at_most("bytes in an object", length, OBJECT_BYTES)?;
        self.texts.read(self.ids, self.sizes.len() as u32, column, length)
    }

    /// Fails unless all has been read.
    pub fn finish(self) -> Result<()> {
        let Columns { steps, shifts, lengths } = &self.deltas;
        let sections = [&self.numbers, &self.bases, steps, shifts, lengths, &self.texts.references];
        sections.into_iter().chain(&self.texts.columns).try_for_each(Reader::finish)
    }
}
