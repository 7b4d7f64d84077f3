//! Where a recipe gets its deflate streams from.

use std::collections::HashMap;
use std::sync::Mutex;

use super::jobs::{Plain, make_streams};
use super::known::Known;
use super::piece;
use crate::bytes::{Reader, Shelf, Span, Writer};
use crate::error::{Result, ensure};
use crate::work::{Work, lock};

/// Streams that have been made, by their plain text and the digest of their recipe.
pub type Made = Mutex<HashMap<(Span, blake3::Hash), Span>>;

pub enum Deflater<'a> {
    /// The model makes the streams.
    Modelling { work: &'a Work<'a>, made: &'a Made },
    /// They are taken from the file whose recipe is on trial.
    Recalling { shelf: &'a dyn Shelf, file: &'a Span, known: &'a Known },
}

/// Finished streams, to be taken in order.
pub struct Deflated<'a> {
    all: Reader<'a>,
    /// As in [`Known`].
    places: Reader<'a>,
}

impl Deflated<'_> {
    pub fn next_stream(&mut self) -> Result<Span> {
        let gap = self.places.varint()?;
        self.all.seek(self.all.position() + gap)?;
        self.all.span(self.places.varint()?)
    }
}

impl<'a> Deflater<'a> {
    /// Deflates each text that `next` gives, until there is none, by its records in `recipes`.
    pub fn deflate(
        &self,
        mut next: impl FnMut() -> Result<Option<Plain>> + Send,
        mut recipes: Reader<'a>,
    ) -> Result<Deflated<'a>> {
        let (shelf, all, places) = match *self {
            Self::Modelling { work, .. } => {
                let (all, places) = make_streams(work, next, &mut recipes)?;
                (work.shelf, all, places)
            }
            Self::Recalling { shelf, file, known } => {
                let mut crc = crc32fast::Hasher::new();
                while let Some(plain) = next()? {
                    piece::read_stream(&mut recipes, plain.len())?;
                    if let Plain::Held(bytes) = plain {
                        crc.update(&bytes);
                    }
                }
                ensure(crc.finalize() == known.plain_crc, "a plain text has changed")?;
                (shelf, file.clone(), known.places.clone())
            }
        };
        recipes.finish()?;
        Ok(Deflated { all: Reader::new(shelf, all), places: Reader::new(shelf, places) })
    }

    /// The same for whole parts, which other files may have too. Each stream is made once.
    pub fn deflate_parts(&self, parts: &[&Span], mut recipes: Reader<'a>) -> Result<Vec<Span>> {
        let Self::Modelling { work, made } = *self else {
            return self.deflate_spans(parts.to_vec(), recipes);
        };
        let mut keys = Vec::with_capacity(parts.len());
        let mut missing = HashMap::new();
        let mut missing_parts = Vec::new();
        let mut missing_recipes = Writer::new(work.shelf);
        for &part in parts {
            let records = piece::read_stream(&mut recipes, part.len())?;
            let mut digest = blake3::Hasher::new();
            records.scan(work.shelf, |bytes| _ = digest.update(bytes))?;
            let key = (part.clone(), digest.finalize());
            if !lock(made).contains_key(&key) && !missing.contains_key(&key) {
                missing.insert(key.clone(), missing_parts.len());
                missing_parts.push(part);
                missing_recipes.span(&records)?;
            }
            keys.push(key);
        }
        recipes.finish()?;
        let missing_recipes = Reader::new(work.shelf, missing_recipes.so_far()?);
        let streams = self.deflate_spans(missing_parts, missing_recipes)?;
        let mut made = lock(made);
        made.extend(missing.into_iter().map(|(key, number)| (key, streams[number].clone())));
        Ok(keys.iter().filter_map(|key| made.get(key)).cloned().collect())
    }

    fn deflate_spans(&self, spans: Vec<&Span>, recipes: Reader<'a>) -> Result<Vec<Span>> {
        let mut plains = spans.iter().map(|&span| Plain::Shelved(span.clone()));
        let mut deflated = self.deflate(|| Ok(plains.next()), recipes)?;
        spans.iter().map(|_| deflated.next_stream()).collect()
    }
}
