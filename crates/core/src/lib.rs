//! Writing and reading archives, with no paths on disk and no system calls but those of threads.
//!
//! ```text
//! pack:  Input → unwrap → deduplicate → parse → encode → blocks → Storage
//! read:  Storage → blocks → plan → replay → rebuild → check → Sink
//! ```
//!
//! This crate is a part of `refrain-archive`, which is the interface that stays stable; programs
//! should use that one.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "only the items that `refrain-archive` exports face users")]

pub mod blocks;
pub mod catalog;
pub mod damage;
mod error;
mod git;
pub mod members;
pub mod name;
pub mod pack;
pub mod pattern;
pub mod read;
pub mod search;
pub mod sparse;
pub mod storage;
#[cfg(test)]
mod tests;
pub mod text;
pub mod unwrapping;
pub mod work;

pub use error::{Error, Failure, Refusal, Result};
pub use refrain_unwrap::Wrapper;
pub use refrain_unwrap::{codec, sniff, tar};
