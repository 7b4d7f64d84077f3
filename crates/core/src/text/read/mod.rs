//! Decoding the text.
//!
//! A [`Plan`] lists the ranges that are needed, and a [`Replay`] rebuilds those from their segments.
//! Damage stops neither: the bytes that a bad block should have given may be wrong, and the chunks
//! from there on are marked as not intact.

mod cache;
mod candidates;
mod chunk;
mod digests;
mod draft;
mod phrases;
mod plan;
mod prefilter;
mod rebuild;
mod replay;
mod retained;
mod segments;
mod steps;
mod window;

pub use cache::BlockCache;
pub use chunk::{CheckedRanges, Chunk};
pub use digests::Digests;
pub use plan::Plan;
pub use prefilter::{Prefilter, PrefilterStage};
pub use replay::{MOST_AHEAD, Replay};
pub use segments::SegmentDecoder;
