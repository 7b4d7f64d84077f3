//! Writing a snapshot: each [`Input`] adds its entries and their data to a [`Draft`].

mod chosen;
mod closing;
mod draft;
mod input;
mod old;
pub mod order;
mod packing;
mod repack;
mod replaced;
mod wrapped;

pub use chosen::SnapshotInput;
pub use closing::{Closing, Notes};
pub use draft::{Draft, Packed};
pub use input::Input;
pub use old::{Offer, Offers, OldArchive, Sifted};
pub use packing::Packing;
pub use repack::Repacking;
pub use wrapped::StandIns;
