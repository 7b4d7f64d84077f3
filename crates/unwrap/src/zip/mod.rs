//! zip files. Each member's data is a part, inflated if it was deflated, and the headers and the
//! central directory are coded against what the data and the headers before them imply.

mod directory;
mod headers;
mod members;
mod put_together;
mod take_apart;

pub use members::Inflated;
pub use put_together::{name_parts, put_together};
pub use take_apart::take_apart;
