//! tar files. Each member's data is a part, and each header is coded against the one before.
//!
//! The `tar` crate supplies the header's layout. Its own reader is not used: it does not know pax
//! sparse files or global headers, hides where holes are, takes a stream that stops between two
//! members for a whole one, and puts no limit on the extended headers that it loads.

mod blocks;
mod entry;
mod extensions;
mod header;
mod list;
pub mod pax;
mod reader;
mod recipe;
mod split;

pub use blocks::{TarBlocks, TarEnd, TarSource};
pub use entry::read_entry;
pub use extensions::TEXT_ACLS;
pub use header::{BLOCK, has_tar_checksum, invalid};
pub(crate) use list::list;
pub use reader::{TarMember, TarReader};

use crate::by_product::ByProduct;
use crate::container::{Container, Holds, Outline, Split, SplitContext};
use crate::error::Result;
use crate::job::Job;
use crate::kind::RecipeKind;
use crate::members::Lister;
pub use crate::members::MemberKind;
use crate::output::Output;
use crate::part::Part;
use crate::recipe::Recipe;
use crate::streams::Compressor;

pub(crate) struct Tar;

impl Container for Tar {
    fn kind(&self) -> RecipeKind {
        RecipeKind(4)
    }

    /// Neither a volume label nor the oldest format has a magic number.
    fn detect(&self, head: &[u8]) -> bool {
        has_tar_checksum(head)
    }

    fn uncompressed_members<'h>(&self, head: &'h [u8]) -> Option<Vec<&'h [u8]>> {
        let mut tar = TarReader::new(head);
        let members = std::iter::from_fn(|| {
            tar.next_member().ok()??;
            let rest = *tar.blocks.source();
            Some(&rest[..tar.blocks.data_left.min(rest.len() as u64) as usize])
        });
        Some(members.collect())
    }

    fn split(&self, context: &SplitContext, file: &Part) -> Result<Split> {
        split::split(context, &file.bytes)
    }

    fn join(
        &self,
        _: &Job,
        recipe: &Recipe,
        _: &Compressor,
        out: &mut Output,
    ) -> Result<Option<ByProduct>> {
        recipe::join(recipe, out).map(|()| None)
    }

    fn outline(&self, recipe: &Recipe) -> Result<Outline> {
        Outline::of_members(recipe, recipe::paths)
    }

    fn holds(&self) -> Holds {
        Holds::Members
    }

    fn list(&self, recipe: &Recipe, size: u64, lister: &mut Lister) -> Result<()> {
        list(&recipe::skeleton(recipe, size, lister)?, lister)
    }
}
