//! git's packs, bundles and their indexes, after gitformat-pack(5) and gitformat-bundle(5).
//!
//! Deltas stay deltas, since applying them would multiply the text. The text of commits, trees and
//! blobs goes to a part each, and the instructions of deltas to the recipe. Where the pack's index
//! is at hand, objects are referred to by number, and their ids are computed anew.

mod delta;
mod entry;
mod hashing;
mod ids;
mod index;
mod join;
mod objects;
mod pack;
mod parts;
mod split;
mod texts;

pub use hashing::ObjectIds;
pub use index::Companion::{Index, ReverseIndex};
pub use pack::Pack;
pub use parts::loose_object_role;
