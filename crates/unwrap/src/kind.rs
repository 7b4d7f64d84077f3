//! The number of a format.

/// A format's number in section 18 of the spec, which is the first byte of its recipes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RecipeKind(pub(crate) u8);
