//! git's indexes: `.idx`, `.rev`, `.bitmap`, `.mtimes`, `commit-graph` and `multi-pack-index`.
//!
//! Each is about some of a store's objects, its *members*, and is mostly *tables* that follow from
//! those. The recipe has the bytes between the tables, and says where a table is not as predicted.

mod index_file;
mod members;
mod predict;

pub use index_file::{IndexFile, Subjects};
pub use members::Members;
use predict::Table;
pub use predict::offsets;

use crate::by_product::ByProduct;
use crate::container::{Container, Holds, Outline};
use crate::error::Result;
use crate::formats::git::parts::{TABLES, WRAPPED};
use crate::job::Job;
use crate::kind::RecipeKind;
use crate::members::Lister;
use crate::output::Output;
use crate::recipe::Recipe;
use crate::streams::Compressor;

pub struct Tables;

impl Container for Tables {
    fn kind(&self) -> RecipeKind {
        TABLES
    }

    fn detect(&self, head: &[u8]) -> bool {
        index_file::Format::of(head).is_some()
    }

    fn join(
        &self,
        job: &Job,
        recipe: &Recipe,
        _: &Compressor,
        out: &mut Output,
    ) -> Result<Option<ByProduct>> {
        let [selection, mut frame, mut corrections] = recipe.sections()?;
        let members = Members::read(recipe.parts, selection)?;
        out.span(&frame.counted_span()?)?;
        while frame.left() > 0 {
            let code = frame.byte()?;
            let table = Table::of_code(code / 2)?;
            let mut bytes = table.predict(job, &members)?;
            if code % 2 == 1 {
                table.correct(&members, &mut bytes, &mut corrections)?;
            }
            out.write(&bytes)?;
            out.span(&frame.counted_span()?)?;
        }
        corrections.finish().map(|()| None)
    }

    fn outline(&self, recipe: &Recipe) -> Result<Outline> {
        Ok(Outline::of(vec![WRAPPED; recipe.parts.len()]))
    }

    fn holds(&self) -> Holds {
        Holds::Ids
    }

    fn list(&self, recipe: &Recipe, _: u64, lister: &mut Lister) -> Result<()> {
        let [_, mut frame, _] = recipe.sections()?;
        lister.headers(&frame.rest()?)
    }

    fn reads_part(&self, _: usize) -> bool {
        false
    }
}
