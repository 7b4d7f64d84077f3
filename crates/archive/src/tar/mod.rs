//! tar streams, in and out. Their members are read by the same reader as for unwrapping.

mod decompress;
mod export;
mod import;
mod incremental;
mod input;
mod member;
mod writer;

pub use export::export;
pub use input::{Tar, TarInput};
