//! Making archives: a [`Packer`] gathers inputs, and a session runs them through the core.

mod append;
mod inputs;
mod memo;
mod memory;
mod options;
mod output;
mod packer;
mod read_back;
mod repacker;
mod session;
mod stream;

pub use memory::NewEntry;
pub use options::PackOptions;
pub use packer::Packer;
pub use repacker::Repacker;
