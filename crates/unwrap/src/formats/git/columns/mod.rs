//! A pack as columns of bytes, for one whose objects cannot go into a store.
//!
//! Deltas stay deltas. The text of commits, trees and blobs goes to a part each, and the instructions
//! of deltas to the recipe. Where the pack's index is at hand, objects are referred to by number, and
//! their ids are computed anew.

mod hashing;
mod index;
mod join;
mod objects;
mod pack;
mod split;
mod texts;

pub use hashing::ObjectIds;
pub use index::Companion::{Index, ReverseIndex};
pub use pack::Pack;
