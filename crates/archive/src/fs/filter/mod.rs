//! What a walk of a tree leaves out. Packing and comparing both ask here, and so they agree.

mod evaluate;
mod exclude;
#[cfg_attr(not(feature = "gitignore"), path = "no_git.rs")]
mod git;
#[cfg(feature = "gitignore")]
mod ignore_file;
mod options;
#[cfg(feature = "gitignore")]
mod repository;

pub use evaluate::{Filter, FilterOutcome, FolderScope};
pub use options::WalkOptions;
