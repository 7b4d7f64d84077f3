//! The one place where blocks are framed, sealed, checked, searched for and mended.
//!
//! A reader learns the [`Layout`] from the indexes at the end or, if they fail, by a scan from the
//! front. Damage stops neither: it is recorded in the [`BlockReader`] as faults.

mod append;
mod frame;
pub mod history;
mod indexes;
mod key;
mod layout;
mod locked;
mod open;
pub mod parity;
mod payload;
mod pending;
mod reader;
mod scan;
pub mod trailers;
mod writer;

pub use append::Append;
pub use frame::{Block, Framed, Payload};
pub use key::Key;
pub use layout::{Ending, Layout, SegmentAt, SnapshotAt};
pub use locked::{Keyless, keys_payload};
pub use open::{open, unlock};
pub use pending::AsCommitted;
pub use reader::BlockReader;
pub use writer::{BlockWriter, Coded, Sealer};
