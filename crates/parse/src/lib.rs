//! Text in, phrases out: LZ77-like parsers with no window limit.
//!
//! A parse is a list of [`Repeat`]s in text order. The bytes that none of them covers are literals.

pub mod exact;
mod pages;
pub mod paper;
mod phrases;
pub mod sampled;
#[cfg(test)]
mod test_texts;
mod text;

pub use text::{Repeat, Text};
