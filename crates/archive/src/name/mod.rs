//! Names, which an archive holds as bytes and callers give as paths, and choosing among them.

pub mod glob;
mod path;
mod select;
mod snapshot;

pub use path::{as_bytes, as_path, escape, escape_line, or_dot, owned};
pub use refrain_core::name::*;
pub use select::Selection;
pub use snapshot::is_snapshot_number;
