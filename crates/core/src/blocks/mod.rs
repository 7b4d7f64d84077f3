//! The one place where blocks are framed, checked, searched for and mended.
//!
//! A reader learns the [`Layout`] from the indexes at the end or, if they fail, by a scan from the
//! front. Damage stops neither: it is recorded in the [`BlockReader`] as faults.

mod append;
mod frame;
pub mod history;
mod indexes;
mod layout;
mod open;
pub mod parity;
mod reader;
mod scan;
mod writer;

pub use append::Append;
pub use frame::{Block, Framed, Payload};
pub use layout::{Ending, Layout, SegmentAt, SnapshotAt};
pub use open::open;
pub use reader::BlockReader;
pub use writer::{BlockWriter, Coded};
