//! The text: every distinct content of an archive, end to end.

mod digest;
pub mod read;
pub mod write;
