//! What a recipe says of its file, without being joined.

use crate::arena::Span;
use crate::container::{Container, Holds, Outline};
use crate::error::{Result, ensure};
use crate::formats::git::GitRecipe;
use crate::formats::{format_of, gzip};
use crate::part::{Part, Role};
use crate::recipe::{PartData, Recipe};

pub fn holds(recipe: &Span) -> Result<Holds> {
    Ok(format_of(Recipe::new(recipe, &[])?.kind)?.holds())
}

/// What the file of `recipe` is to git, if it may be anything.
pub fn git_recipe(recipe: &Span) -> Result<Option<GitRecipe>> {
    let kind = Recipe::new(recipe, &[])?.kind;
    Ok(GitRecipe::of(kind).or((kind == gzip::Zlib.kind()).then_some(GitRecipe::Zlib)))
}

/// The role of each of `parts`, of which the first is a recipe, and the totals of the file's own
/// streams. Parts that are wrapped need only their sizes.
pub fn outline(parts: &[PartData]) -> Result<Outline> {
    let recipe = Recipe::first_of(parts)?;
    let mut outline = format_of(recipe.kind)?.outline(&recipe)?;
    outline.roles.insert(0, Role::Recipe(recipe.kind));
    ensure(outline.roles.len() == parts.len(), "it has the wrong number of parts")?;
    Ok(outline)
}

/// Whether joining by `recipe` may need the bytes of the part at `index` after it.
pub fn reads_part(recipe: &Span, index: usize) -> bool {
    let format = Recipe::new(recipe, &[]).and_then(|recipe| format_of(recipe.kind));
    format.map_or(true, |format| format.reads_part(index))
}

/// The bytes of the files, `part` or those in it, that were split only on request.
pub fn requested_bytes(part: &Part) -> u64 {
    match (&part.inside, part.kind.map(format_of)) {
        (Some(_), Some(Ok(format))) if format.is_on_request() => part.size,
        (Some(inside), _) => inside.parts.iter().map(requested_bytes).fold(0, u64::saturating_add),
        (None, _) => 0,
    }
}
