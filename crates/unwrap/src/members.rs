//! What a recipe says of its parts, without being followed.

use crate::bytes::{Shelf, Span};
use crate::error::{Result, at_most, ensure};
use crate::patch::LastName;
use crate::recipe::{Ingredient, Kind, Recipe};
use crate::tar;

/// The most that the names of one file's members may take. Shared prefixes let a short recipe
/// stand for far more.
const NAME_BYTES: u64 = 256 << 20;

/// The path of each member in its file. That of a gzip file's one member is empty.
pub type MemberNames = Vec<Box<[u8]>>;

pub fn kind_of(shelf: &dyn Shelf, recipe: &Span) -> Result<Kind> {
    Ok(Recipe::read(shelf, &[Ingredient::new(recipe.clone(), 0)])?.kind)
}

/// The names of the `count` parts after `recipe`, if they are files in a gzip, zip or tar file.
pub fn member_names(shelf: &dyn Shelf, recipe: &Span, count: usize) -> Result<Option<MemberNames>> {
    let parts = [Ingredient::new(recipe.clone(), 0)];
    let recipe = Recipe::read(shelf, &parts)?;
    let mut names = MemberNames::new();
    let mut bytes = 0;
    let mut add = |name: &[u8]| {
        bytes += name.len() as u64;
        at_most("bytes in the names of members", bytes, NAME_BYTES)?;
        at_most("members", names.len() as u64 + 1, count as u64)?;
        names.push(name.into());
        Ok(())
    };
    match recipe.kind {
        Kind::Gzip => add(b"")?,
        Kind::Tar => tar::name_parts(&recipe, &mut add)?,
        Kind::Zip => {
            let [_, mut coded, _, _] = recipe.sections()?;
            let mut last = LastName::default();
            (0..count).try_for_each(|_| add(last.read(&mut coded)?))?;
        }
        _ => return Ok(None),
    }
    ensure(names.len() == count, "it has too many parts")?;
    Ok(Some(names))
}
