//! zip files. Each member's data is a part, inflated if it was deflated, and the headers and the
//! central directory are coded against what the data and the headers before them imply.

mod detect;
mod directory;
mod entry;
mod headers;
mod join;
mod list;
mod members;
mod recipe;
mod split;

pub use detect::{ends_like_zip, has_split_marker};
pub use list::{list, list_embedded};

use crate::arena::Span;
use crate::by_product::ByProduct;
use crate::container::{Container, Holds, Outline, Split, SplitContext};
use crate::error::Result;
use crate::job::Job;
use crate::kind::RecipeKind;
use crate::members::Lister;
use crate::output::Output;
use crate::part::{Part, StreamTotals};
use crate::recipe::{PartData, Recipe};
use crate::streams::{Compressor, correction_bytes};
use crate::wrapper::Wrapper;

pub struct Zip;

impl Container for Zip {
    fn kind(&self) -> RecipeKind {
        RecipeKind(3)
    }

    fn wrapper(&self) -> Option<Wrapper> {
        Some(Wrapper::Zip)
    }

    fn detect(&self, head: &[u8]) -> bool {
        head.starts_with(headers::ZIP_MEMBER)
    }

    fn detect_embedded(&self, head: &[u8], tail: Option<&[u8]>) -> bool {
        tail.map_or_else(|| detect::has_zip_member(head), detect::has_zip_end)
    }

    fn split(&self, context: &SplitContext, file: &Part) -> Result<Split> {
        split::split(context, &file.bytes)
    }

    fn join(
        &self,
        job: &Job,
        recipe: &Recipe,
        compressor: &Compressor,
        out: &mut Output,
    ) -> Result<Option<ByProduct>> {
        join::join(job, recipe, compressor, out).map(|()| None)
    }

    fn outline(&self, recipe: &Recipe) -> Result<Outline> {
        let [_, _, _, records] = recipe.sections()?;
        let sizes = join::deflated_streams(recipe)?.into_iter().map(|(part, _)| part.size);
        let totals = StreamTotals {
            inflated_bytes: sizes.fold(0, u64::saturating_add),
            correction_bytes: correction_bytes(records)?,
        };
        Ok(Outline { totals, ..Outline::of_members(recipe, join::paths)? })
    }

    fn holds(&self) -> Holds {
        Holds::Members
    }

    fn list(&self, recipe: &Recipe, _: u64, lister: &mut Lister) -> Result<()> {
        list::list_by_recipe(recipe, lister)
    }

    fn whole_streams<'r>(&self, recipe: &Recipe<'r>) -> Result<Vec<(&'r PartData, Span)>> {
        join::deflated_streams(recipe)
    }
}
