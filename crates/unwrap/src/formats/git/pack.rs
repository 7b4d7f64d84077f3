//! A pack, or a bundle with a pack in it, as a container.

use super::objects::{Objects, Sections};
use super::parts::{PACK, PACK_ROLES};
use super::texts::IdCount;
use super::{ids, index, join, split};
use crate::arena::Span;
use crate::container::{Container, Link, Outline, Split, SplitContext};
use crate::error::Result;
use crate::job::Job;
use crate::kind::RecipeKind;
use crate::output::Output;
use crate::part::{Part, StreamTotals};
use crate::recipe::Recipe;
use crate::streams::{Deflater, correction_bytes};

pub struct Pack;

impl Container for Pack {
    fn kind(&self) -> RecipeKind {
        PACK
    }

    fn detect(&self, head: &[u8]) -> bool {
        match head {
            [b'#', b' ', b'v', b'2' | b'3', rest @ ..] => rest.starts_with(b" git bundle\n"),
            _ => matches!(head, [b'P', b'A', b'C', b'K', 0, 0, 0, 2 | 3, ..]),
        }
    }

    fn link(&self, file: &Span) -> Result<Link> {
        let is_bundle = file.read(0..1)? != b"P";
        Ok(if is_bundle { Link::None } else { Link::Leader(index::checksums(file, 0)?) })
    }

    fn split(&self, context: &SplitContext, file: &Part) -> Result<Split> {
        let ids = index::ids_of(file, context.companions)?;
        split::split(context, &file.bytes, ids.as_ref())
    }

    fn join(
        &self,
        job: &Job,
        recipe: &Recipe,
        deflater: &Deflater,
        out: &mut Output,
    ) -> Result<Option<Span>> {
        join::join(job, recipe, deflater, out).map(Some)
    }

    fn outline(&self, recipe: &Recipe) -> Result<Outline> {
        let [ids, columns @ ..] = recipe.fixed_parts::<4>()?;
        let Sections { width, records, objects, .. } = Sections::of(recipe)?;
        let ids = IdCount { count: ids::count(ids.size, width)?, width: width.into() };
        let mut objects = Objects::new(objects, columns, ids);
        let mut inflated_bytes = 0;
        while let Some(object) = objects.next()? {
            inflated_bytes += object.body.plain_bytes();
        }
        let totals = StreamTotals { inflated_bytes, correction_bytes: correction_bytes(records)? };
        Ok(Outline { roles: PACK_ROLES.into(), totals })
    }
}
