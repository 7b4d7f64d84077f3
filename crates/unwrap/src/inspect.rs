//! What a recipe says of its file, without being joined.

use crate::arena::Span;
use crate::container::{Container, Holds, Outline};
use crate::error::{Result, ensure};
use crate::formats::{format_of, git, gzip};
use crate::part::Role;
use crate::recipe::{PartData, Recipe};

pub fn holds(recipe: &Span) -> Result<Holds> {
    Ok(format_of(Recipe::new(recipe, &[])?.kind)?.holds())
}

/// Whether the file of `recipe` is one of git's, or is a zlib stream and so may be.
pub fn is_git(recipe: &Span) -> Result<bool> {
    let kind = Recipe::new(recipe, &[])?.kind;
    Ok(git::is_git_recipe(kind) || kind == gzip::Zlib.kind())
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
