//! Showing the members of containers as entries, with paths like `a.zip!/dir/file`.
//!
//! ```text
//! choose containers → list each, by its recipe or from its bytes → again for those inside → overlay
//! ```
//!
//! The result is a reader whose catalog has those entries too, so every operation works on them as
//! on any others. A member of an unwrapped file is a content of the archive already. Any other is
//! an *extracted* content, which is taken out of its container again when it is decoded.

mod by_bytes;
mod entries;
mod expand;
pub(crate) mod extract;
pub(crate) mod gather;
mod listings;
mod overlay;
mod reach;
pub(crate) mod recipes;
mod repositories;
mod revisions;

pub(crate) use entries::share_linked_data;
pub use expand::expand;
pub use overlay::{Omission, Overlay};
pub use reach::Reach;
