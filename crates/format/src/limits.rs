//! The most that each count and length may be. A reader checks them before it allocates.

/// Bytes in one stream once it is decoded, and so the literals of one segment.
pub const STREAM_BYTES: u64 = 64 << 20;
/// Bytes in one block's payload: the largest stream, stored, with room for its framing.
pub const PAYLOAD_BYTES: u64 = STREAM_BYTES + 4096;
/// Text in one segment, so that a tiny archive cannot claim a huge text.
pub const SEGMENT_TEXT: u64 = 1 << 30;
/// Copies in one segment.
pub const SEGMENT_COPIES: u64 = 1 << 19;
/// The last position in the text, and the size of a file. Sums of a few of these cannot overflow.
pub const POSITION: u64 = 1 << 60;
/// Bytes in a path or a link target.
pub const PATH_BYTES: u64 = 65_535;
/// Bytes in the name of a user, a group or an extended attribute.
pub const NAME_BYTES: u64 = 255;
/// Bytes in the value of an extended attribute.
pub const XATTR_BYTES: u64 = 1 << 20;
/// The weight of one table: about the memory that it takes once it is decoded.
pub const TABLE_WEIGHT: u64 = 48 << 20;
/// The memory of a PPMd model, in MiB.
pub const PPMD_MEBIBYTES: u64 = 192;
/// Parts of one wrapped content.
pub const PARTS: u64 = 1 << 20;
/// Wrapped contents that lie one inside another.
pub const DEPTH: u64 = 8;
/// Bytes in a snapshot's label.
pub const LABEL_BYTES: u64 = 255;
/// Bytes in the payload of a block of keys.
pub const KEYS_BYTES: u64 = 64 << 10;
/// Line feeds in the payload of a block of keys. Reading an age header takes time that grows with
/// the square of its lines.
pub const KEYS_LINES: u64 = 2048;
/// The log of the cost that a block of keys may ask of scrypt, which then takes 1 GiB and a few
/// seconds.
pub const SCRYPT_LOG: u8 = 20;
/// Snapshots in one archive.
pub const SNAPSHOTS: u64 = 1 << 20;
/// The number of a piece, whose name has eight digits.
pub const PIECE_NUMBER: u64 = 99_999_999;
/// Bytes in the payload of a piece's record.
pub const RECORD_BYTES: u64 = 60_000;

/// The weight that all the tables of an archive of `archive_bytes` may have together.
///
/// Front coding and zstd let a few bytes stand for megabytes of paths. This ties a reader's
/// memory to the size of the archive; a writer that would pass it adds padding.
pub fn total_weight(archive_bytes: u64) -> u64 {
    FREE_WEIGHT.saturating_add(archive_bytes.saturating_mul(WEIGHT_PER_BYTE))
}

/// The folders without entries that the paths of `entries` may imply. One path can imply thousands.
pub fn implied_folders(entries: u64) -> u64 {
    entries.saturating_mul(3).saturating_add(1 << 20)
}

/// The shortest archive whose tables may weigh `weight`.
pub fn archive_bytes_for(weight: u64) -> u64 {
    weight.saturating_sub(FREE_WEIGHT).div_ceil(WEIGHT_PER_BYTE)
}

const FREE_WEIGHT: u64 = 256 << 20;
const WEIGHT_PER_BYTE: u64 = 128;
