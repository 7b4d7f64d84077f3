//! Using what an archive holds already, in time that follows the change and not the archive.
//!
//! ```text
//! find the unchanged files → choose delta bases for the rest → load those into the text
//! ```
//!
//! Only the first step takes the caller's word for anything, and that word can only spare work: the
//! answer is the one that reading would give. So what is written never depends on it.

mod archive;
mod base_loader;
mod bases;
mod candidate;
mod similar;
mod unchanged;

pub use archive::OldArchive;
pub(super) use base_loader::BaseLoader;
pub use candidate::{Candidate, CandidateFiles, FileStatus};
