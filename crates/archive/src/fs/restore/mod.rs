//! Unpacking.
//!
//! The [`site`] is surveyed for conflicts with the chosen entries, and only then does the
//! [`builder`] write. Every path is opened relative to the destination and through no link.

mod attributes;
mod builder;
mod files;
mod free_space;
mod links;
mod options;
mod site;
mod strip;
mod targets;
#[cfg(test)]
mod tests;
mod unpack;

pub use options::{UnpackOptions, Xattrs};
pub use unpack::unpack;
