//! What a recipe says of its file, without being joined.

use crate::arena::Span;
use crate::container::{Holds, Link, Outline};
use crate::error::{Result, at_most, ensure};
use crate::formats::format_of;
use crate::part::Role;
use crate::recipe::{PartData, Recipe};

/// The most that the paths of one file's members may take. Shared prefixes let a short recipe
/// stand for far more.
const PATH_BYTES: u64 = 256 << 20;

/// A file in a container.
pub struct Member {
    /// That of a gzip file's one member is empty.
    pub path: Box<[u8]>,
    /// Whether its part has its own bytes, and not those of a cipher or a codec that we lack.
    pub is_plain: bool,
}

pub fn holds(recipe: &Span) -> Result<Holds> {
    Ok(format_of(Recipe::new(recipe, &[])?.kind)?.holds())
}

/// Whether the file of `recipe` follows from another, whose parts it then has among its own.
pub fn is_companion(recipe: &Span) -> Result<bool> {
    let link = format_of(Recipe::new(recipe, &[])?.kind)?.link(&Span::default())?;
    Ok(matches!(link, Link::Companion(_)))
}

/// What the `count` parts after `recipe` are, if they are members.
pub fn members(recipe: &Span, count: usize) -> Result<Option<Vec<Member>>> {
    let recipe = Recipe::new(recipe, &[])?;
    let format = format_of(recipe.kind)?;
    if format.holds() != Holds::Members {
        return Ok(None);
    }
    let mut members = Vec::new();
    let mut bytes = 0;
    format.list(&recipe, &mut |path, is_plain| {
        bytes += path.len() as u64;
        at_most("bytes in the names of members", bytes, PATH_BYTES)?;
        at_most("members", members.len() as u64 + 1, count as u64)?;
        members.push(Member { path: path.into(), is_plain });
        Ok(())
    })?;
    ensure(members.len() == count, "it has too many parts")?;
    Ok(Some(members))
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
