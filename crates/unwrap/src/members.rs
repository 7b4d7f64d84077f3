//! What a recipe says of its parts, without being followed.

use crate::bytes::{Shelf, Span};
use crate::error::{Result, at_most, ensure};
use crate::recipe::{Ingredient, Kind, Recipe};
use crate::{tar, zip};

/// The most that the names of one file's members may take. Shared prefixes let a short recipe
/// stand for far more.
const NAME_BYTES: u64 = 256 << 20;

/// A file in a gzip, zip or tar file.
pub struct Member {
    /// That of a gzip file's one member is empty.
    pub path: Box<[u8]>,
    /// Whether its part has its own bytes, and not those of a cipher or a codec that we lack.
    pub is_plain: bool,
}

pub fn kind_of(shelf: &dyn Shelf, recipe: &Span) -> Result<Kind> {
    Ok(Recipe::read(shelf, &[Ingredient::new(recipe.clone(), 0)])?.kind)
}

/// What the `count` parts after `recipe` are, if they are members.
pub fn members(shelf: &dyn Shelf, recipe: &Span, count: usize) -> Result<Option<Vec<Member>>> {
    let parts = [Ingredient::new(recipe.clone(), 0)];
    let recipe = Recipe::read(shelf, &parts)?;
    let mut members = Vec::new();
    let mut bytes = 0;
    let mut add = |path: &[u8], is_plain| {
        bytes += path.len() as u64;
        at_most("bytes in the names of members", bytes, NAME_BYTES)?;
        at_most("members", members.len() as u64 + 1, count as u64)?;
        members.push(Member { path: path.into(), is_plain });
        Ok(())
    };
    match recipe.kind {
        Kind::Gzip => add(b"", true)?,
        Kind::Tar => tar::name_parts(&recipe, &mut |path| add(path, true))?,
        Kind::Zip => zip::name_parts(&recipe, &mut add)?,
        _ => return Ok(None),
    }
    ensure(members.len() == count, "it has too many parts")?;
    Ok(Some(members))
}
