//! How far unwrapping goes. Those with a name in the spec bind readers too.

pub use refrain_format::limits::{DEPTH, PARTS};

use crate::error::{Error, Result};

/// A file may expand to this many times its size, with all that is nested in it. Source code
/// expands 4 to 10 times and logs up to 50; deflate can reach 1,032.
pub const EXPANSION: u64 = 200;
/// A small file may expand by this much more, so that it may be as regular as it likes.
pub const EXTRA_BYTES: u64 = 1 << 20;
/// All the files of one run together may expand by this much more.
pub const EXTRA_BYTES_IN_RUN: u64 = 64 << 20;
/// The largest file that counts as small for [`EXTRA_BYTES`].
pub const SMALL_FILE: u64 = 64 << 10;
/// A stream is given up as soon as it runs this far ahead of [`EXPANSION`].
pub const HEAD_START: u64 = 64 << 20;
/// A file that is opened for its members may expand by this much more than [`EXPANSION`] allows.
pub const OPENED_BYTES: u64 = 256 << 20;
/// Containers that are opened one inside another, and likewise compressors around one stream.
pub const OPENED_DEPTH: usize = 16;
/// About the memory that the list of one container's members may take.
pub const LISTING_BYTES: u64 = 1 << 30;

/// Members of a zip or a tar, each of which is a part besides the recipe.
pub const MEMBERS: u64 = PARTS - 1;
/// Objects of a git pack, or members of a gzip file. Each takes up to 13 bytes of memory.
pub const STREAMS: u64 = 1 << 24;
/// Blocks of an xz file. Each takes about 100 bytes of memory.
pub const XZ_BLOCKS: u64 = 1 << 18;
/// Objects of a git pack whose ids are held in memory. A larger pack does without its index.
pub const OBJECT_IDS: u64 = 1 << 21;
/// Objects of a git pack whose ids are computed. Each takes about 70 bytes of memory.
pub const HASHED_OBJECTS: u64 = 1 << 20;
/// Ids in the text of such a pack. Each takes 8 bytes of memory.
pub const REFERENCES: u64 = 1 << 22;
/// Bytes in an object whose id is computed. The larger ones are most of a history's bytes and
/// few of its ids: to hash them too takes a third more time, and saves a fiftieth.
pub const HASHED_BYTES: u64 = 1 << 14;
/// Bytes in a git object that is held in memory to be split further.
pub const OBJECT_BYTES: u64 = 1 << 20;
/// Objects of a store. Each takes about 60 bytes of memory, and 200 while a pack is rebuilt.
pub const STORED_OBJECTS: u64 = 1 << 24;
/// Bytes in a git object that is made in memory. A longer one is stored whole.
pub const HELD_BYTES: u64 = 16 << 20;
/// Steps in the edit of a blob, or changes to a tree.
pub const EDIT_STEPS: u64 = 1 << 21;
/// The objects of a pack may come to [`EXPANSION`] times its size, or to this many times for as long
/// as that is at most [`SMALL_PACK_BYTES`]. A history comes to 15 to 40 times, and one push to more.
pub const SMALL_PACK_EXPANSION: u64 = 10_000;
pub const SMALL_PACK_BYTES: u64 = 256 << 20;
/// Bytes in a header that is coded as edits, or in a name. A zip's are at most 196,651.
pub const HEADER_BYTES: u64 = 1 << 18;

/// The pieces of a stream with this much plain text. Even an empty one has its window indexed.
pub fn pieces(plain_bytes: u64) -> u64 {
    16 + plain_bytes / 1024
}

/// Fails if the first `file_bytes` of a file may not expand to `plain_bytes`.
pub(crate) fn check_head_start(plain_bytes: u64, file_bytes: u64) -> Result<()> {
    let most = file_bytes.saturating_mul(EXPANSION).saturating_add(HEAD_START);
    if plain_bytes <= most { Ok(()) } else { Err(Error::Expands) }
}
