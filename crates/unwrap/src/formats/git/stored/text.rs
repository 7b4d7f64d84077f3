//! How the text of an entry's stream is made of the objects in a store.

use std::sync::Arc;

use twox_hash::XxHash3_64;

use super::entries::{PackEntry, TextForm};
use crate::arena::{Reader, Span, Writer};
use crate::error::{Error, Result, at_most};
use crate::formats::git::chains::Chains;
use crate::formats::git::matching::SEEDS;
use crate::formats::git::model::{self, Correction};
use crate::formats::git::object::{Object, ObjectWriter};
use crate::formats::git::store::Store;
use crate::job::Job;
use crate::limits::{EDIT_STEPS, HELD_BYTES};
use crate::streams::pass_stream;

/// The sections for what the model misses: `hits`, `literals`, `shifts`, `lengths` and `verbatim`.
pub type Misses<T> = [T; 5];

pub enum Text {
    Whole,
    Loose,
    Modelled(Vec<Correction>),
    Verbatim(Span),
}

impl Text {
    pub fn read(
        form: TextForm,
        [hits, literals, shifts, lengths, verbatim]: &mut Misses<Reader>,
    ) -> Result<Self> {
        let mut corrections = Vec::new();
        while form == TextForm::Corrected
            && let Some(hits) = hits.count("copies in a delta", HELD_BYTES)?.checked_sub(1)
        {
            at_most("corrections to a delta", corrections.len() as u64 + 1, EDIT_STEPS)?;
            corrections.push(Correction {
                hits: hits as u32,
                literals: literals.count("bytes in a delta", HELD_BYTES)? as u32,
                shift: shifts.zigzag()?.clamp(i32::MIN.into(), i32::MAX.into()) as i32,
                length: lengths.count("bytes in a copy", HELD_BYTES - 1)? as u32,
            });
        }
        Ok(match form {
            TextForm::Whole => Self::Whole,
            TextForm::Loose => Self::Loose,
            TextForm::Predicted | TextForm::Corrected => Self::Modelled(corrections),
            TextForm::Verbatim => Self::Verbatim(verbatim.counted_span()?),
        })
    }

    pub fn write(
        &self,
        [hits, literals, shifts, lengths, verbatim]: &mut Misses<Writer>,
    ) -> Result<TextForm> {
        match self {
            Self::Whole => Ok(TextForm::Whole),
            Self::Loose => Ok(TextForm::Loose),
            Self::Modelled(corrections) if corrections.is_empty() => Ok(TextForm::Predicted),
            Self::Modelled(corrections) => {
                for correction in corrections {
                    hits.varint(u64::from(correction.hits) + 1)?;
                    literals.varint(correction.literals.into())?;
                    shifts.zigzag(correction.shift.into())?;
                    lengths.varint(correction.length.into())?;
                }
                hits.varint(0).map(|()| TextForm::Corrected)
            }
            Self::Verbatim(span) => verbatim.counted_span(span).map(|()| TextForm::Verbatim),
        }
    }

    /// The cheapest way to make the `delta` of `entry`, and what that makes.
    pub fn of_delta(
        job: &Job,
        store: &Store,
        entry: &PackEntry,
        delta: Object,
    ) -> Result<(Self, Arc<Object>)> {
        let is_held = |number| store.size(number) <= HELD_BYTES;
        if let Some(bytes) = delta.held().filter(|_| is_held(entry.number) && is_held(entry.base)) {
            let found = with_objects(job, store, entry, |base, target| {
                let gives_it =
                    |it: &Vec<_>| model::make(base, target, it).is_ok_and(|made| made == bytes);
                let corrected = || model::corrections(base, target, bytes).filter(gives_it);
                Ok(Some(Vec::new()).filter(gives_it).or_else(corrected))
            })?;
            if let Some(corrections) = found {
                return Ok((Self::Modelled(corrections), delta.into()));
            }
        }
        Ok((Self::Verbatim(delta.to_span(job.arena)?), delta.into()))
    }

    pub fn make(&self, job: &Job, store: &Store, entry: &PackEntry) -> Result<Arc<Object>> {
        Ok(Arc::new(match self {
            Self::Whole => return store.get(job, entry.number),
            Self::Loose => {
                let (object, object_type) =
                    (store.get(job, entry.number)?, store.object_type(entry.number));
                let header = object_type.ok_or(Error::Mismatch)?.header(object.len());
                let mut text = ObjectWriter::new(job.arena, header.len() as u64 + object.len());
                text.write(&header)?;
                text.copy(&object, 0, object.len())?;
                text.finish()?
            }
            Self::Modelled(corrections) => with_objects(job, store, entry, |base, target| {
                model::make(base, target, corrections)
            })?
            .into(),
            Self::Verbatim(span) => Object::of_span(span.clone())?,
        }))
    }

    /// A hash of all that decides the entry's stream, besides its object. It reads the records.
    pub fn key(&self, store: &Store, entry: &PackEntry, records: &mut Reader) -> Result<u64> {
        let mut key = SEEDS[0] ^ entry.form as u64;
        let mut add = |bytes: &[u8]| key = XxHash3_64::oneshot_with_seed(key, bytes);
        match self {
            Self::Whole | Self::Loose => {}
            Self::Modelled(corrections) => {
                add(store.id(entry.base));
                for &Correction { hits, literals, shift, length } in corrections {
                    add([hits, literals, shift as u32, length]
                        .map(u32::to_le_bytes)
                        .as_flattened());
                }
            }
            Self::Verbatim(span) => add(span.hash()?.as_bytes()),
        }
        pass_stream(records, add).map(|()| key)
    }

    /// The memory that it takes, and that what it makes may take beyond the size of its object.
    pub fn extra_bytes(&self) -> u64 {
        match self {
            Self::Modelled(corrections) => 2 * size_of_val(&corrections[..]) as u64,
            Self::Verbatim(span) => span.len(),
            Self::Whole | Self::Loose => 0,
        }
    }
}

/// Gives `work` the base and the object of `entry`.
fn with_objects<T>(
    job: &Job,
    store: &Store,
    entry: &PackEntry,
    work: impl FnOnce(&[u8], &[u8]) -> Result<T>,
) -> Result<T> {
    let (base, target) = (store.get(job, entry.base)?, store.get(job, entry.number)?);
    let both = base.held().zip(target.held());
    let (base, target) = both.ok_or(Error::Malformed("a delta's objects are too long"))?;
    job.count_made((base.len() + target.len()) as u64)?;
    work(base, target)
}
