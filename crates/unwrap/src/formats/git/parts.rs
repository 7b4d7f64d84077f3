//! The kinds of git's recipes, and the roles of their parts.

use crate::kind::RecipeKind;
use crate::part::Role;

pub const PACK: RecipeKind = RecipeKind(6);
pub const INDEX: RecipeKind = RecipeKind(7);
pub const REVERSE_INDEX: RecipeKind = RecipeKind(8);
pub const OBJECT_IDS: RecipeKind = RecipeKind(9);

const BLOBS: Role = Role::Column(0);
const COMMITS: Role = Role::Column(1);
const TREES: Role = Role::Column(2);
pub const IDS: Role = Role::Column(3);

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
