//! Where bytes are kept: an archive's, and those that do not fit in memory meanwhile.

mod memory;
mod ranges;
mod scratch;

pub use memory::InMemory;
pub use ranges::{BUFFER, Sequential, Storage, StorageMut, in_buffers};
pub use scratch::{Resources, Scratch};
