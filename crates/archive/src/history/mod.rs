//! Asking an archive what changed, when, and where something is.

mod change;
mod diff;
mod grep;
mod hunks;
mod log;
mod pair;
mod patch;

pub use change::{Aspect, Change, ChangeKind, State};
pub use diff::{DiffOptions, diff};
pub use grep::{FileMatches, GrepOptions, Line, grep};
pub use log::{LogOptions, log};
pub use patch::{Patched, write_patch};
