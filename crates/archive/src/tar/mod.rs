//! tar streams, in and out.
//!
//! The `tar` crate supplies the header's layout. Its own reader is not used: it does not know pax
//! sparse files or global headers, hides where holes are, takes a stream that stops between two
//! members for a whole one, and puts no limit on the extended headers that it loads.

mod blocks;
mod decompress;
mod export;
mod header;
mod import;
mod incremental;
mod input;
mod pax;
mod reader;
mod writer;

pub use export::export;
pub use input::{Tar, TarInput};
