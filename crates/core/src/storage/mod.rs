//! Where bytes are kept: an archive's, and those that do not fit in memory meanwhile.

mod arena;
mod behind;
mod distant;
mod folder;
mod memory;
pub mod pieces;
mod ranges;
mod scratch;
mod secret;

pub(crate) use arena::{arena_failure, spill_file};
pub use behind::write_behind;
pub use distant::Expectation;
pub(crate) use distant::{Distant, Use};
pub use folder::{Folder, Listing, overlapped};
pub use memory::InMemory;
pub(crate) use ranges::Counted;
pub use ranges::{BUFFER, Sequential, Storage, StorageMut, in_buffers};
pub use scratch::{Resources, Scratch};
pub use secret::random;
