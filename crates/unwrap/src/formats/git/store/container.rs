//! A store as a wrapped content. Its bytes are only a digest of the ids in each increment, so that
//! its CRC stands for all its objects.

use std::sync::Arc;

use super::objects::{Increment, Store};
use crate::arena::Writer;
use crate::by_product::ByProduct;
use crate::container::{Container, Outline};
use crate::error::{Error, Result, ensure};
use crate::formats::git::object::WIDTHS;
use crate::formats::git::parts::{INCREMENT, STORE, WRAPPED};
use crate::job::Job;
use crate::kind::RecipeKind;
use crate::output::Output;
use crate::part::{Part, Role, StreamTotals, Unwrapped};
use crate::recipe::{self, PartData, Recipe};
use crate::streams::Compressor;

/// It is a part of git's files, and never a file.
pub struct ObjectStore;

impl Container for ObjectStore {
    fn kind(&self) -> RecipeKind {
        STORE
    }

    fn join(
        &self,
        job: &Job,
        recipe: &Recipe,
        _: &Compressor,
        out: &mut Output,
    ) -> Result<Option<ByProduct>> {
        let [mut frame] = recipe.sections()?;
        let (width, count) = (frame.byte()?, frame.varint()?);
        frame.finish()?;
        ensure(WIDTHS.contains(&width), "the ids of objects have the wrong length")?;
        let mut store = Store::empty(width.into());
        recipe.parts.iter().try_for_each(|increment| store.push(job, increment))?;
        ensure(u64::from(store.count()) == count, "a store has the wrong number of objects")?;
        out.write(&store.digests())?;
        Ok(Some(ByProduct::Store(store.into())))
    }

    fn outline(&self, recipe: &Recipe) -> Result<Outline> {
        Ok(Outline::of(vec![INCREMENT; recipe.parts.len()]))
    }

    /// The stores of one history then find their increments loaded.
    fn goes_alone(&self, _: u64, _: Option<&Recipe>) -> bool {
        true
    }
}

impl Store {
    pub fn of_part(part: &PartData) -> Result<&Arc<Self>> {
        match &part.by_product {
            Some(ByProduct::Store(store)) => Ok(store),
            _ => Err(Error::Malformed("a git file has no store")),
        }
    }

    fn digests(&self) -> Vec<u8> {
        self.increments.iter().flat_map(|increment| increment.digest()).collect()
    }
}

impl Increment {
    fn digest(&self) -> [u8; 32] {
        *self.digest.get_or_init(|| blake3::hash(&self.ids.bytes).into())
    }
}

/// The part for `store`, which was loaded from `increments`.
pub fn store_part(job: &Job, store: Store, increments: &[Part]) -> Result<Part> {
    let mut writer = Writer::new(job.arena);
    writer.byte(store.width as u8)?;
    writer.varint(store.count().into())?;
    let recipe = recipe::write(job.arena, STORE, &[writer.take()?])?;
    let recipe = job.part(recipe, Role::Recipe(STORE))?;
    writer.write(&store.digests())?;
    let parts = [recipe].into_iter().chain(increments.iter().cloned());
    let mut inside = Unwrapped::new(parts.collect(), StreamTotals::default());
    inside.by_product = Some(ByProduct::Store(store.into()));
    Ok(Part { inside: Some(inside.into()), ..job.part(writer.take()?, WRAPPED)? })
}
