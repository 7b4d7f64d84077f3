//! The pipelines, run on archives in memory.

mod appending;
mod catalog;
mod parity;
mod planning;
mod replaying;
pub mod support;
