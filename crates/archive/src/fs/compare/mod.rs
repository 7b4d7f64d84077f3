//! Comparing an archive with a tree on disk.

mod comparison;
mod difference;

pub use comparison::{CompareOptions, compare};
pub use difference::{Difference, DifferenceKind};
