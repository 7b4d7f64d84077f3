//! What every part of a tar's reading and writing needs.

use std::io;

/// The length of a header, and the unit to which data is padded.
pub const BLOCK: usize = 512;

pub fn invalid(what: impl Into<String>) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidData, what.into())
}
