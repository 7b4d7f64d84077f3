//! bzip2 files. The texts of all the blocks are one part.
//!
//! The sorting leaves an encoder few choices: where a block ends, which the recipe says, and its
//! tables and selectors, which a model predicts. No crate shows those, so the bits are read here.

mod bits;
mod block;
mod corrections;
mod model;
mod ranks;
mod record;
mod runs;
mod streams;

use streams::{Records, Step};

use crate::by_product::ByProduct;
use crate::container::{Container, Holds, Outline, Split, SplitContext};
use crate::error::{Error, Result};
use crate::job::Job;
use crate::kind::RecipeKind;
use crate::members::{Data, Lister};
use crate::output::Output;
use crate::part::{Part, Role, StreamTotals};
use crate::recipe::Recipe;
use crate::streams::Compressor;
use crate::wrapper::Wrapper;

pub struct Bzip2;

impl Container for Bzip2 {
    fn kind(&self) -> RecipeKind {
        RecipeKind(14)
    }

    fn wrapper(&self) -> Option<Wrapper> {
        Some(Wrapper::Bzip2)
    }

    /// The first four bytes are letters, so those after them count too.
    fn detect(&self, head: &[u8]) -> bool {
        head.split_first_chunk().is_some_and(|(&header, rest)| {
            let starts = |magic: [u32; 2]| rest.starts_with(&magic[0].to_be_bytes()[1..]);
            streams::level(u32::from_be_bytes(header)).is_some()
                && (starts(block::BLOCK_MAGIC) || starts(block::END_MAGIC))
        })
    }

    fn split(&self, context: &SplitContext, file: &Part) -> Result<Split> {
        streams::split(context, file)
    }

    fn join(
        &self,
        _: &Job,
        recipe: &Recipe,
        compressor: &Compressor,
        out: &mut Output,
    ) -> Result<Option<ByProduct>> {
        let ([plain], [records, mut rest]) = (recipe.fixed_parts()?, recipe.sections()?);
        streams::join(Records::new(records), &plain.bytes, compressor, out)?;
        out.span(&rest.rest()?).map(|()| None)
    }

    fn outline(&self, recipe: &Recipe) -> Result<Outline> {
        let ([plain], [records, _]) = (recipe.fixed_parts()?, recipe.sections()?);
        let mut totals = StreamTotals { inflated_bytes: plain.size, correction_bytes: 0 };
        let mut records = Records::new(records);
        while let Some(step) = records.next()? {
            if let Step::Block((record, _)) = step {
                totals.correction_bytes += record.corrections.len() as u64;
            }
        }
        Ok(Outline { roles: vec![Role::member(b"")], totals })
    }

    fn holds(&self) -> Holds {
        Holds::Members
    }

    fn list(&self, recipe: &Recipe, _: u64, lister: &mut Lister) -> Result<()> {
        let ([_], [_, mut rest]) = (recipe.fixed_parts()?, recipe.sections()?);
        // Anything but padding after the last stream may be another.
        rest.skip_zeros()?;
        if rest.left() == 0 { lister.add_stream(Data::Part(0)) } else { Err(Error::Mismatch) }
    }
}
