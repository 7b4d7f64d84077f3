//! Reading an archive: a [`Reader`] is one that is open, and a [`Reading`] one operation on it.

mod content_cache;
mod proved;
mod random;
mod reader;
mod reading;
mod sink;
mod verify;
mod wrapped;

pub use content_cache::{CachedFile, ContentCache};
pub use proved::{HELD_IN_MEMORY, for_each_proved};
pub use random::{RandomAccess, for_each_proved_file};
pub use reader::Reader;
pub use reading::{Coverage, Reading};
pub use sink::{Piece, Sink, Wanted, WantedContent};
pub use verify::{Verified, verify};
pub(crate) use wrapped::{Makings, SHELF_MEMORY, refuse_recipe};
