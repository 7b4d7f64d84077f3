//! The fields of a piece's corrections.
//!
//! One function both writes and reads each field: it takes the value to write, which a reading
//! [`range::Coder`] ignores, and gives the value that a reader gets. The two directions cannot
//! drift apart.

pub mod blocks;
pub mod ending;
pub mod headers;
pub mod range;
pub mod tokens;
