//! An archive that is a folder of pieces, read as one run of bytes.
//!
//! `chain.rs` reads the record of every piece, and says which are missing or do not belong. That
//! takes a request for each, so a distant folder is opened by `links.rs`, unless it looks wrong.

mod body;
mod chain;
mod file;
mod links;
mod writer;

pub use body::{Pieces, Prefetched};
pub use file::{Piece, PieceFile};
pub use writer::{PieceWriter, first_record, next_record};
