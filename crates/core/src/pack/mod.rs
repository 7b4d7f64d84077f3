//! Writing a snapshot: each [`Input`] adds its entries and their data to a [`Draft`].

mod draft;
mod input;
pub mod order;
mod packing;
mod repack;
mod replaced;
mod wrapped;

pub use draft::{Draft, OldArchive, Packed};
pub use input::Input;
pub use packing::{Closing, Packing};
pub use repack::SnapshotInput;
