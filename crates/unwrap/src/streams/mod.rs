//! The deflate streams of a file: from their bytes to plain text and records, and back. Other
//! compressors share the log of where streams were found, by which a recipe is tried.

mod compressor;
mod describe;
mod found;
mod inflater;
mod plain;
mod rebuild;
mod record;
mod trailer;
mod whole;

pub use compressor::{Compressor, fill_caches};
pub use describe::{Descriptions, describe};
pub use found::{FoundStreams, StreamLog};
pub use inflater::Inflater;
pub use plain::{AssembledText, Plain};
pub use rebuild::Event;
pub use record::{correction_bytes, pass_stream, read_stream, starts_chained};
pub use trailer::{Trailer, zlib_hint};
pub use whole::{Inflated, InflatedStreams, inflate_whole};
