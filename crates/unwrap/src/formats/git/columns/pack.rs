//! A pack, or a bundle with a pack in it, as a container.

use super::{index, join, split};
use crate::arena::Span;
use crate::by_product::ByProduct;
use crate::container::{Container, Holds, Link, Split, SplitContext};
use crate::error::Result;
use crate::formats::git::parts::PACK;
use crate::formats::git::{entry, ids};
use crate::job::Job;
use crate::kind::RecipeKind;
use crate::output::Output;
use crate::part::Part;
use crate::recipe::Recipe;
use crate::streams::Compressor;
use crate::wrapper::Wrapper;

pub struct Pack;

impl Container for Pack {
    fn kind(&self) -> RecipeKind {
        PACK
    }

    fn wrapper(&self) -> Option<Wrapper> {
        Some(Wrapper::Git)
    }

    fn detect(&self, head: &[u8]) -> bool {
        entry::starts_pack(head)
    }

    fn holds(&self) -> Holds {
        Holds::Objects
    }

    fn link(&self, file: &Span) -> Result<Link> {
        let is_bundle = file.read(0..1)? != b"P";
        Ok(if is_bundle { Link::None } else { Link::Leader(ids::checksums(file, 0)?) })
    }

    fn split(&self, context: &SplitContext, file: &Part) -> Result<Split> {
        let ids = index::ids_of(file, context.companions)?;
        split::split(context, &file.bytes, ids.as_ref())
    }

    fn join(
        &self,
        job: &Job,
        recipe: &Recipe,
        compressor: &Compressor,
        out: &mut Output,
    ) -> Result<Option<ByProduct>> {
        join::join(job, recipe, compressor, out).map(|it| Some(ByProduct::Offsets(it)))
    }
}
