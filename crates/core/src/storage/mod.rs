//! Where bytes are kept: an archive's, and those that do not fit in memory meanwhile.

mod behind;
mod distant;
mod memory;
mod ranges;
mod scratch;
mod secret;
mod shelf;

pub use behind::write_behind;
pub use distant::Expectation;
pub(crate) use distant::{Distant, Use};
pub use memory::InMemory;
pub use ranges::{BUFFER, Sequential, Storage, StorageMut, in_buffers};
pub use scratch::{Resources, Scratch};
pub use secret::random;
pub(crate) use shelf::SharedScratch;
