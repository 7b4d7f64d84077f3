//! The recipe of every format that only puts its members' data between headers, as ar does.

use std::ops::Range;

use crate::arena::{Reader, Writer};
use crate::by_product::ByProduct;
use crate::container::{Container, Holds, Outline, Split, SplitContext};
use crate::error::{Error, Result, ensure};
use crate::job::Job;
use crate::kind::RecipeKind;
use crate::limits::MEMBERS;
use crate::members::Lister;
use crate::output::Output;
use crate::parallel::map_weighed;
use crate::part::{Part, Role};
use crate::recipe::Recipe;
use crate::skeleton::Skeleton;
use crate::streams::Compressor;

/// Takes the place and the path of a member's data.
pub type EachMember<'a> = &'a mut dyn FnMut(Range<u64>, &[u8]) -> Result<()>;

pub trait Framed: Sync {
    const KIND: RecipeKind;

    /// See [`Container::detect`].
    fn detect(head: &[u8]) -> bool;

    /// See [`Container::uncompressed_members`].
    fn heads(head: &[u8]) -> Option<Vec<&[u8]>>;

    /// Goes through the members in order, up to the first that cannot be read.
    fn members(file: &Skeleton, each: EachMember) -> Result<()>;

    fn list(file: &Skeleton, lister: &mut Lister) -> Result<()>;
}

/// The first members that have data, up to `most`. What cannot be read stays in the recipe.
fn with_data<F: Framed>(file: &Skeleton, most: usize) -> Result<Vec<(Range<u64>, Role)>> {
    let mut members = Vec::new();
    let walked = F::members(file, &mut |place, path| {
        ensure(members.len() < most, "it has further members")?;
        members.extend((!place.is_empty()).then(|| (place, Role::member(path))));
        Ok(())
    });
    walked.err().filter(Error::is_interruption).map_or(Ok(members), Err)
}

fn skeleton(recipe: &Recipe) -> Result<Skeleton> {
    let [mut gaps, mut frame] = recipe.sections()?;
    let (mut parts, mut in_parts) = (Vec::with_capacity(recipe.parts.len()), 0u64);
    for part in recipe.parts {
        frame.span(gaps.varint()?)?;
        let start = frame.position() + in_parts;
        in_parts = in_parts.saturating_add(part.size);
        ensure(part.size > 0 && in_parts <= i64::MAX as u64, "a member's part has a wrong size")?;
        parts.push((start..start + part.size, in_parts));
    }
    gaps.finish()?;
    frame.rest()?;
    Ok(Skeleton { bytes: frame.since(0), parts })
}

impl<F: Framed> Container for F {
    fn kind(&self) -> RecipeKind {
        F::KIND
    }

    fn detect(&self, head: &[u8]) -> bool {
        F::detect(head)
    }

    fn uncompressed_members<'h>(&self, head: &'h [u8]) -> Option<Vec<&'h [u8]>> {
        F::heads(head)
    }

    fn is_package(&self) -> bool {
        true
    }

    fn split(&self, context: &SplitContext, file: &Part) -> Result<Split> {
        let members = with_data::<F>(&Skeleton::of_bytes(&file.bytes), MEMBERS as usize)?;
        let (mut gaps, mut frame) =
            (Writer::new(context.job.arena), Writer::new(context.job.arena));
        let mut input = Reader::new(file.bytes.clone());
        for (place, _) in &members {
            let gap = place.start.checked_sub(input.position()).ok_or(Error::Mismatch)?;
            gaps.varint(gap)?;
            input.span(gap)?.read_out(|bytes| frame.write(bytes))?;
            input.seek(place.end)?;
        }
        frame.span(&input.rest()?)?;
        let part = |(place, role): &(Range<u64>, Role)| {
            context
                .job
                .poll()
                .and_then(|()| context.part(file.bytes.slice(place.clone()), role.clone()))
        };
        Ok(Split {
            sections: vec![gaps.take()?, frame.take()?],
            parts: map_weighed(&members, |(place, _)| place.end - place.start, part)?,
            hides_nothing: context.depth == 1,
            ..Split::default()
        })
    }

    fn join(
        &self,
        _: &Job,
        recipe: &Recipe,
        _: &Compressor,
        out: &mut Output,
    ) -> Result<Option<ByProduct>> {
        let [mut gaps, mut frame] = recipe.sections()?;
        for part in recipe.parts {
            out.span(&frame.span(gaps.varint()?)?)?;
            out.part(part)?;
        }
        gaps.finish()?;
        out.span(&frame.rest()?).map(|()| None)
    }

    fn outline(&self, recipe: &Recipe) -> Result<Outline> {
        let members = with_data::<F>(&skeleton(recipe)?, recipe.parts.len())?;
        let unnamed = std::iter::repeat(Role::member(b""));
        let roles = members.into_iter().map(|(_, role)| role).chain(unnamed);
        Ok(Outline::of(Vec::from_iter(roles.take(recipe.parts.len()))))
    }

    fn holds(&self) -> Holds {
        Holds::Members
    }

    fn list(&self, recipe: &Recipe, size: u64, lister: &mut Lister) -> Result<()> {
        let skeleton = skeleton(recipe)?;
        ensure(skeleton.size() == size, "it does not give the file's size")?;
        F::list(&skeleton, lister)
    }

    /// Its members decide for themselves.
    fn goes_alone(&self, _: u64, _: Option<&Recipe>) -> bool {
        false
    }
}
