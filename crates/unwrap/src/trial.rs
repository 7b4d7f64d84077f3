//! Trying a recipe before it is trusted.

use crate::arena::Span;
use crate::by_product::ByProduct;
use crate::container::{Container, Split};
use crate::error::{Error, Result};
use crate::job::Job;
use crate::output::Output;
use crate::part::{Part, Role, Unwrapped};
use crate::recipe::{self, PartData, Recipe};
use crate::streams::{Compressor, FoundStreams};

type Nest<'n> = &'n (dyn Fn(&mut [Part]) -> Result<()> + Sync);

/// Writes the recipe of `split`, and fails unless that gives `file`. Meanwhile `nest` may split the
/// parts further.
pub fn try_split(
    job: &Job,
    format: &dyn Container,
    split: Split,
    file: &Part,
    nest: Option<Nest>,
) -> Result<Unwrapped> {
    let Split { sections, mut parts, streams, is_sure_gain, hides_nothing } = split;
    let recipe = recipe::write(job.arena, format.kind(), &sections)?;
    drop(sections);
    parts.insert(0, job.part(recipe, Role::Recipe(format.kind()))?);
    let data = Vec::from_iter(parts.iter().map(PartData::from));
    let trial = || try_recipe(job, format, data, &streams, &file.bytes);
    let (tried, nested) = match nest.filter(|_| parts.iter().any(Part::may_be_split)) {
        Some(nest) => rayon::join(trial, || nest(&mut parts)),
        None => (trial(), Ok(())),
    };
    let by_product = nested.and(tried)?;
    if hides_nothing && parts.iter().all(|part| part.inside.is_none()) {
        let left =
            parts.into_iter().filter(|part| part.left.is_some()).max_by_key(|part| part.size);
        return Err(left.and_then(|part| part.left).map_or(Error::NothingInside, Error::Member));
    }
    let mut unwrapped = Unwrapped::new(parts, streams.totals);
    (unwrapped.is_sure_gain, unwrapped.by_product) = (is_sure_gain, by_product);
    Ok(unwrapped)
}

/// Joins `parts` with the reader's code, and fails unless that gives `file`. Its compressed streams
/// are taken from the file, since each piece of them was proved when it was described.
fn try_recipe(
    job: &Job,
    format: &dyn Container,
    parts: Vec<PartData>,
    found: &FoundStreams,
    file: &Span,
) -> Result<Option<ByProduct>> {
    let mut out = Output::comparing(job, file);
    let compressor = Compressor::Original { file, found };
    Recipe::first_of(&parts)
        .and_then(|recipe| format.join(job, &recipe, &compressor, &mut out))
        .and_then(|by_product| out.finish().map(|_| by_product))
        .map_err(|error| if error.is_interruption() { error } else { Error::Mismatch })
}
