//! git's packs, bundles and their indexes, after gitformat-pack(5) and gitformat-bundle(5).
//!
//! Deltas stay deltas, since applying them would multiply the text. The text of commits, trees and
//! blobs goes to a part each, and the instructions of deltas to the recipe. Where the pack's index
//! is at hand, objects are referred to by number, and their names are computed anew.

mod delta;
mod entry;
pub mod hashing;
pub mod index;
mod names;
mod objects;
mod put_together;
mod take_apart;
mod texts;

pub use names::WIDTHS;
pub use put_together::put_together;
pub use take_apart::take_apart;
