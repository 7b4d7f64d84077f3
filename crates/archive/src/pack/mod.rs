//! Making archives: a [`Packer`] gathers inputs, and a session runs them through the core.

mod append;
mod in_place;
mod inputs;
mod memo;
mod memory;
mod options;
mod output;
mod packer;
mod read_back;
mod repacker;
mod retention;
mod session;
mod stream;
mod target;

pub use memory::NewEntry;
pub use options::PackOptions;
pub use packer::Packer;
pub use repacker::Repacker;
pub use retention::{Decision, KeepRule, Period};
