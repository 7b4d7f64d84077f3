//! Listing wrapped contents by their recipes, without rebuilding them.

use refrain_format::table::Content;
use refrain_unwrap::members::{Listing, Opener};
use refrain_unwrap::{self as unwrap, Arena, Holds, Span};

use crate::Result;
use crate::catalog::Catalog;
use crate::read::{ContentCache, Reading, Wanted, refuse_recipe};
use crate::work::{Stage, Stopper};

/// What a wrapped content's recipe tells of it.
pub enum ByRecipe {
    /// The recipe, or the table of a part, is lost.
    Lost,
    Listed(Listing),
    /// It was not listed. If it holds members, only its bytes can tell them.
    Unlisted(Holds),
}

pub struct Recipes(ContentCache);

fn recipe_of(catalog: &Catalog, number: u64) -> Option<u64> {
    catalog.parts(number).first().copied().flatten()
}

/// The content of the part at `index` after the recipe of the content `number`.
pub fn part_of(catalog: &Catalog, number: u64, index: usize) -> Option<u64> {
    catalog.parts(number).get(index + 1).copied().flatten()
}

impl Recipes {
    /// Decodes the recipes of the `wrapped` contents, in one pass.
    pub fn load(reading: &Reading, wrapped: impl Iterator<Item = u64>) -> Result<Self> {
        let recipes = wrapped.filter_map(|number| recipe_of(reading.catalog, number));
        ContentCache::uncapped(reading, &Wanted::numbered(reading.catalog, recipes)).map(Self)
    }

    /// The recipe of the content `number`, unless it is lost.
    pub fn get(&self, catalog: &Catalog, number: u64) -> Option<Span> {
        self.0.span(recipe_of(catalog, number)?)
    }

    /// Only what kind of file the content `number` is.
    pub fn holds(&self, reading: &Reading, number: u64) -> Result<ByRecipe> {
        match self.get(reading.catalog, number).as_ref().map(unwrap::holds) {
            None => Ok(ByRecipe::Lost),
            Some(Ok(holds)) => Ok(ByRecipe::Unlisted(holds)),
            Some(Err(error)) if error.is_interruption() => Err(self.0.failure()),
            Some(Err(error)) => refuse_recipe(&reading.blocks, error).map(|()| ByRecipe::Lost),
        }
    }

    /// The members of the content `number`, if it has any. Its spans lie in `arena`.
    pub fn list(
        &self,
        reading: &Reading,
        number: u64,
        arena: &Arena,
        keeps_framing: bool,
    ) -> Result<ByRecipe> {
        let catalog = reading.catalog;
        let kind = self.holds(reading, number)?;
        let recipe = self.get(catalog, number);
        let is_listed = match kind {
            ByRecipe::Unlisted(holds) => {
                holds == Holds::Members || holds == Holds::Ids && keeps_framing
            }
            _ => false,
        };
        let Some(recipe) = recipe.filter(|_| is_listed) else {
            return Ok(kind);
        };
        let content = |part: &Option<u64>| match *part {
            Some(part) => catalog.content(part).map(|located| located.content),
            None => Some(Content { size: 0, crc: 0 }),
        };
        let parts: Option<Vec<_>> = catalog.parts(number)[1..].iter().map(content).collect();
        let (Some(parts), Some(own)) = (parts, catalog.content(number)) else {
            return Ok(ByRecipe::Lost);
        };
        let meter = reading.reporter.meter(Stage::Decoding, None);
        let stopper = Stopper::new(&meter);
        let opener = Opener { arena, watch: &|_| stopper.poll(), keeps_framing };
        let listing = opener.open_recipe(&recipe, parts.into_iter(), own.content.size);
        Ok(listing.map_err(|_| stopper.cause(arena))?.map_or(kind, ByRecipe::Listed))
    }
}
