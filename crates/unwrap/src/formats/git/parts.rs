//! The kinds of git's recipes, and the roles of their parts.

use crate::arena::Span;
use crate::error::Result;
use crate::kind::RecipeKind;
use crate::part::Role;
use crate::recipe::Recipe;

pub const PACK: RecipeKind = RecipeKind(6);
pub const INDEX: RecipeKind = RecipeKind(7);
pub const REVERSE_INDEX: RecipeKind = RecipeKind(8);
pub const OBJECT_IDS: RecipeKind = RecipeKind(9);
pub const STORE: RecipeKind = RecipeKind(10);
pub const STORED_PACK: RecipeKind = RecipeKind(11);
pub const LOOSE_OBJECT: RecipeKind = RecipeKind(12);
pub const TABLES: RecipeKind = RecipeKind(13);

const BLOBS: Role = Role::Column(0);
const COMMITS: Role = Role::Column(1);
const TREES: Role = Role::Column(2);
pub const IDS: Role = Role::Column(3);
/// The role of a store, or of a pack, as a part of another file. It has no text, so any would do.
pub const WRAPPED: Role = Role::Column(4);
pub const INCREMENT: Role = Role::Column(5);

/// Those of a pack's parts, after its recipe.
pub const PACK_ROLES: [Role; 4] = [IDS, BLOBS, TREES, COMMITS];

/// The role of a zlib stream's text, which starts with `head`, if that is a git object.
pub fn loose_object_role(head: &[u8]) -> Option<Role> {
    match head {
        b"blob " => Some(BLOBS),
        b"commi" | [b't', b'a', b'g', b' ', _] => Some(COMMITS),
        b"tree " => Some(TREES),
        _ => None,
    }
}

/// The ways in which git's files are stored.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum GitRecipe {
    Store,
    /// A pack or a loose object in a store.
    Objects,
    /// An index of objects in a store.
    Tables,
    /// A pack or an index that has no store.
    Columns,
    /// A zlib stream, which may be a loose object that has none.
    Zlib,
}

impl GitRecipe {
    pub(crate) fn of(kind: RecipeKind) -> Option<Self> {
        match kind {
            STORE => Some(Self::Store),
            STORED_PACK | LOOSE_OBJECT => Some(Self::Objects),
            TABLES => Some(Self::Tables),
            _ => (PACK..=OBJECT_IDS).contains(&kind).then_some(Self::Columns),
        }
    }
}

/// Whether the file of `recipe` has its objects in a store, which is then its only other part.
pub fn has_store(recipe: &Span) -> Result<bool> {
    Ok(GitRecipe::of(Recipe::new(recipe, &[])?.kind) == Some(GitRecipe::Objects))
}
