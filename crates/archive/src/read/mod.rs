//! Reading archives: the [`Archive`], and the ways of getting at its files.

mod archive;
mod cat;
mod entry;
mod file;
mod listed;
mod opening;
mod repair;

pub use archive::{Archive, Source};
pub use entry::{Entry, EntryType, Owner};
pub use file::FileReader;
pub use repair::{Repaired, repair};
