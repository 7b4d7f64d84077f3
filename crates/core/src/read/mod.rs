//! Reading an archive: a [`Reader`] is one that is open, and a [`Reading`] one operation on it.

mod carried;
mod carrying;
mod content_cache;
mod crc;
mod random;
mod reader;
mod reading;
mod sink;
mod verified;
mod verify;
mod wrapped;

pub(crate) use carried::{load_parts, load_plain};
pub(crate) use carrying::{Carried, StoreKeys};
pub use content_cache::{CachedFile, ContentCache};
pub(crate) use crc::CrcCheck;
pub use crc::{CrcMatch, Verdict};
pub use random::{RandomAccess, for_each_verified_file};
pub use reader::Reader;
pub use reading::{Coverage, Reading};
pub use sink::{Fragment, Provenance, Sink, Wanted, WantedContent};
pub use verified::{HELD_IN_MEMORY, VerifiedContent, for_each_verified};
pub use verify::{Verified, verify, verify_newest};
pub(crate) use wrapped::{Dependencies, refuse_recipe};
