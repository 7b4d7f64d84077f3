//! git's packs, bundles and their indexes, after gitformat-pack(5) and gitformat-bundle(5).
//!
//! Deltas stay deltas, since applying them would multiply the text. The text of commits, trees and
//! blobs goes to a part each, and the instructions of deltas to the recipe. Where the pack's index
//! is at hand, each object's name is stored once and is referred to by number.

mod delta;
mod entry;
pub mod index;
mod names;
mod put_together;
mod take_apart;

pub use put_together::put_together;
pub use take_apart::take_apart;
