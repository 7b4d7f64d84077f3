//! Building the text. Each stage is handed the next:
//!
//! ```text
//! Deduplicator → Parsing → Encoder → BlockWriter
//! ```
//!
//! One thread deduplicates and updates the parser's tables, in order. What workers do depends only
//! on the text, so an archive does not depend on the threads.

mod classify;
mod coding;
mod compression;
mod data;
mod dedupe;
mod encoder;
mod finder;
mod literals;
mod older_text;
mod parsing;
mod position_map;
mod recorder;
mod sample;
mod strategy;
mod text_store;
mod whole_block;

pub use compression::{Compression, Entropy, Parser};
pub(crate) use data::SpanData;
pub use data::{Buffered, Data, Reread, read_whole};
pub use dedupe::SMALL;
pub(crate) use dedupe::{Added, Deduplicator};
pub(crate) use encoder::Encoder;
pub(crate) use finder::FinishedText;
pub(crate) use parsing::{Parsed, Parsing};
pub(crate) use recorder::{Discard, Recorder};
pub use sample::sample_text;
pub(crate) use strategy::{Strategy, UnwrapBudget};
pub(crate) use text_store::TextStore;
