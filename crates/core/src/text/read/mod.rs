//! Decoding the text.
//!
//! A [`Plan`] lists the parts that are needed, and a [`Replay`] rebuilds those from their segments.
//! Damage stops neither. What a bad block should have given comes out as it may, marked as unsound.

mod cache;
mod candidates;
mod digests;
mod kept;
mod phrases;
mod plan;
mod prefilter;
mod replay;
mod segments;
mod steps;
mod window;

pub use cache::BlockCache;
pub use digests::Digests;
pub use plan::Plan;
pub use prefilter::{Prefilter, PrefilterStage};
pub use replay::{Chunk, MOST_AHEAD, Replay};
pub use segments::SegmentDecoder;
