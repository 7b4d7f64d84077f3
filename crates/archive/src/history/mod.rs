//! Asking an archive what changed, when, and where something is.

mod archive;
mod change;
mod diff;
mod grep;
mod log;
mod pair;
mod patch;

pub use change::{Aspect, Change, ChangeKind, State};
pub use diff::DiffOptions;
pub use grep::{FileMatches, GrepOptions, Line};
pub use log::LogOptions;
pub use patch::Patched;
