//! Where bytes are kept: an archive's, and those that do not fit in memory meanwhile.

mod behind;
mod memory;
mod ranges;
mod scratch;
mod shelf;

pub use behind::write_behind;
pub use memory::InMemory;
pub use ranges::{BUFFER, Sequential, Storage, StorageMut, in_buffers};
pub use scratch::{Resources, Scratch};
pub(crate) use shelf::SharedScratch;
