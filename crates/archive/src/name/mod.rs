//! Names, which an archive holds as bytes and callers give as paths, and choosing among them.

pub mod glob;
pub mod members;
mod on_disk;
mod path;
mod reach;
mod select;
mod snapshot;

pub use on_disk::{Relocated, conclude_moved, stream_name};
pub use path::{as_bytes, as_path, escape, escape_line, in_folder, or_dot, owned, typed};
pub use reach::{Reach, is_inside, spellings};
pub use refrain_core::name::*;
pub use select::Selection;
pub use snapshot::is_snapshot_number;
