//! A tree on disk as an input. It is walked first, then read, and at the end looked at again.

mod changes;
mod found;
mod input;
mod offers;
pub mod origins;
mod output;
mod read_ahead;
mod roots;
pub mod seen;
mod surprises;
mod walk;

pub use changes::Recheck;
pub use found::Tree;
pub use input::TreeInput;
pub use output::OutputFile;
pub use roots::Roots;
pub use surprises::warn_of_inputs;
pub use walk::walk;
