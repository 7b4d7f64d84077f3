//! The bytes of a Refrain archive, under the names that `format-spec.md` gives them.
//!
//! Nothing here touches a file system. This crate is a part of `refrain-archive`, which is the
//! interface that stays stable; programs should use that one.

#![forbid(unsafe_code)]

pub mod block;
pub mod codec;
pub mod details;
pub mod entry;
mod error;
pub mod header;
pub mod index;
pub mod limits;
pub mod literals;
mod numbers;
pub mod origins;
pub mod parity;
pub mod phrases;
pub mod piece;
pub mod seal;
pub mod similarity;
pub mod store_keys;
pub mod stream;
pub mod table;
pub mod tally;
pub mod wire;
pub mod wrapped;

pub use error::{Error, Result};
