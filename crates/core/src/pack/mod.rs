//! Writing a snapshot: each [`Input`] adds its entries and their data to a [`SnapshotBuilder`].

mod builder;
mod chosen;
mod closing;
mod input;
mod old;
pub mod order;
mod packing;
mod repack;
mod repack_input;
mod replaced;
mod unwrap;

pub use builder::{Packed, SnapshotBuilder};
pub use chosen::SnapshotInput;
pub use closing::{Closing, Notes, Written};
pub use input::Input;
pub use old::{Candidate, CandidateFiles, FileStatus, OldArchive};
pub use packing::Packing;
pub use repack::Repacking;
pub use unwrap::{ContentRef, FileData, Ticket, Tickets};
