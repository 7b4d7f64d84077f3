//! The text: every distinct content of an archive, end to end.

pub mod read;
pub mod write;
