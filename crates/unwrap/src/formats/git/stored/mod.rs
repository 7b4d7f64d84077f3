//! The files whose objects are in a store: packs, loose objects, and the indexes of both.

mod describe;
mod entries;
mod loose;
mod pack;
mod streams;
mod tables;
mod text;

pub use loose::LooseObject;
pub use pack::StoredPack;
pub use tables::{IndexFile, Members, Subjects, Tables, offsets};

use super::database::Database;
use super::parts::{LOOSE_OBJECT, STORED_PACK};
use super::store::{Plan, Store};
use crate::arena::Span;
use crate::container::{Container, Split};
use crate::error::{Error, Result, ensure};
use crate::job::Job;
use crate::recipe::Recipe;
use entries::{CheckNumber, PackEntry};

/// Splits the scanned file with this `index`, whose objects `plan` has put into `store`. It gives
/// the highest number that the recipe has, and no parts.
pub fn split(
    job: &Job,
    (database, index): (&Database, usize),
    plan: &Plan,
    store: &Store,
) -> Result<(&'static dyn Container, Split, u32)> {
    let (first, scan) = &database.scans()[index];
    let mut entries = Vec::from_iter(
        (*first..)
            .zip(&scan.entries)
            .map(|(number, entry)| PackEntry::new(database, plan, number, entry)),
    );
    let described = describe::describe_entries(job, (database, index), store, &mut entries)?;
    let highest = entries.iter().map(|entry| entry.number.max(entry.base)).max();
    let (format, sections): (&dyn Container, _) = match &entries[..] {
        [only] if scan.is_loose => (&LooseObject, loose::sections(job, only, described.records)?),
        _ => {
            (&StoredPack, pack::sections(job, scan, &entries, described.misses, described.records)?)
        }
    };
    let mut split = Split { sections, ..Split::default() };
    split.streams.totals = described.totals;
    Ok((format, split, highest.unwrap_or(0)))
}

/// The numbers in `store` of the objects that the file of `recipe` has, and its other bytes.
pub fn contents(recipe: &Recipe, store: &Store) -> Result<(Vec<u32>, Span)> {
    checked_contents(recipe, &|number| store.check_present(number))
}

/// Marks the objects that the file of `recipe` has. `marks` has a place for each in its store.
pub fn mark_objects(recipe: &Span, marks: &mut [bool]) -> Result<()> {
    let count = marks.len() as u64;
    let check = |number| ensure(number < count, "it has no such object").map(|()| number as u32);
    let (numbers, _) = checked_contents(&Recipe::new(recipe, &[])?, &check)?;
    numbers.into_iter().for_each(|number| marks[number as usize] = true);
    Ok(())
}

fn checked_contents(recipe: &Recipe, check: CheckNumber) -> Result<(Vec<u32>, Span)> {
    match recipe.kind {
        STORED_PACK => pack::contents(recipe, check),
        LOOSE_OBJECT => Ok((vec![loose::read(recipe, check)?.0.number], Span::default())),
        _ => Err(Error::Mismatch),
    }
}
