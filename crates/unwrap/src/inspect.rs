//! What a recipe says of its file, without being joined.

use crate::arena::Span;
use crate::container::{Holds, Link, Outline};
use crate::error::{Result, ensure};
use crate::formats::format_of;
use crate::part::Role;
use crate::recipe::{PartData, Recipe};

pub fn holds(recipe: &Span) -> Result<Holds> {
    Ok(format_of(Recipe::new(recipe, &[])?.kind)?.holds())
}

/// Whether the file of `recipe` follows from another, whose parts it then has among its own.
pub fn is_companion(recipe: &Span) -> Result<bool> {
    let link = format_of(Recipe::new(recipe, &[])?.kind)?.link(&Span::default())?;
    Ok(matches!(link, Link::Companion(_)))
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
