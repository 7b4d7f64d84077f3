//! xz files. The texts of all the blocks are one part, and the recipe has all else but their chunks.
//!
//! xz parses optimally, so only its own encoder predicts it. This is the one format that is rebuilt
//! by another's code, and it is slow, so it is unwrapped only on request.

mod blocks;
#[cfg_attr(not(feature = "codecs"), path = "no_encoder.rs")]
mod encoder;
mod layout;
pub mod memory;
#[cfg_attr(not(feature = "codecs"), allow(dead_code, reason = "only the encoder reads some"))]
mod settings;

use crate::by_product::ByProduct;
use crate::container::{Container, Holds, Outline, Split, SplitContext};
use crate::error::Result;
use crate::job::Job;
use crate::kind::RecipeKind;
use crate::members::{Data, Lister};
use crate::output::Output;
use crate::part::{Part, Role, StreamTotals};
use crate::recipe::Recipe;
use crate::streams::Compressor;
use crate::wrapper::Wrapper;

pub struct Xz;

impl Container for Xz {
    fn kind(&self) -> RecipeKind {
        RecipeKind(15)
    }

    fn wrapper(&self) -> Option<Wrapper> {
        Some(Wrapper::Xz)
    }

    fn detect(&self, head: &[u8]) -> bool {
        head.starts_with(&layout::MAGIC)
    }

    fn is_on_request(&self) -> bool {
        true
    }

    fn split(&self, context: &SplitContext, file: &Part) -> Result<Split> {
        blocks::split(context, file)
    }

    fn join(
        &self,
        job: &Job,
        recipe: &Recipe,
        compressor: &Compressor,
        out: &mut Output,
    ) -> Result<Option<ByProduct>> {
        let [plain] = recipe.fixed_parts()?;
        blocks::join(job, recipe.sections()?, &plain.bytes, compressor, out).map(|()| None)
    }

    fn outline(&self, recipe: &Recipe) -> Result<Outline> {
        let [plain] = recipe.fixed_parts()?;
        let totals = StreamTotals { inflated_bytes: plain.size, correction_bytes: 0 };
        Ok(Outline { roles: vec![Role::member(b"")], totals })
    }

    fn holds(&self) -> Holds {
        Holds::Members
    }

    /// A file with other bytes after its streams is not split.
    fn list(&self, recipe: &Recipe, _: u64, lister: &mut Lister) -> Result<()> {
        let [_] = recipe.fixed_parts()?;
        lister.add_stream(Data::Part(0))
    }

    /// Most files are one block, which keeps one thread busy.
    fn goes_alone(&self, _: u64, _: Option<&Recipe>) -> bool {
        false
    }
}
