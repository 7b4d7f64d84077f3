//! The back end for Linux and other Unix systems.

pub mod core_files;
#[cfg(all(target_arch = "x86_64", target_os = "linux", any(target_env = "musl", test)))]
mod musl_memory;
pub mod process;
pub mod signals;
pub mod streams;

use std::path::{Path, PathBuf};

/// The files that an argument with wildcards stands for, or `None` if it is only a path. Here the
/// shell has expanded them already.
pub fn expand_wildcards(_typed: &Path) -> Option<Vec<PathBuf>> {
    None
}
