//! A tree on disk as an input. It is walked first, then read, and at the end looked at again.

mod candidates;
mod changes;
mod found;
mod input;
mod listings;
mod nearby;
pub mod origins;
mod output;
mod read_ahead;
mod roots;
pub mod seen;
mod walk;
mod warnings;

pub use changes::Recheck;
pub use found::Tree;
pub use input::TreeInput;
pub use output::OutputFile;
pub use roots::Roots;
pub use walk::walk;
pub use warnings::warn_of_inputs;
