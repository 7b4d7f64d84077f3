//! A store of objects, as section 18.10 of the spec has it.
//!
//! An object is numbered after all that it refers to, so that its id can be computed. A blob is an
//! edit of a neighbouring version of its file, and a tree a list of changes to the one it replaced.
//! The versions of a history add up to some 20 times its pack, and so stay out of the text.

mod container;
mod edit;
mod layout;
mod load;
mod make;
mod objects;
mod plan;
mod write;

pub use container::{ObjectStore, store_part};
pub use layout::present_objects;
pub use objects::{Increment, MadeStream, Store};
pub use plan::Plan;
pub use write::write_increment;
