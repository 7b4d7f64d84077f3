//! tar streams, in and out.
//!
//! The `tar` crate supplies the header's layout. Its own reader is not used: it does not know pax
//! sparse files or global headers, hides where holes are, takes a stream that stops between two
//! members for a whole one, and puts no limit on the extended headers that it loads.

mod blocks;
mod decompress;
mod incremental;
mod pax;
mod reader;
mod writer;

pub(crate) use blocks::Ending;
pub(crate) use incremental::{Listing, Rename, path_before};
pub(crate) use reader::{Member, TarReader, What};

const BLOCK: usize = 512;
const CHECKSUM: std::ops::Range<usize> = 148..156;

/// Whether `bytes` start with a header whose checksum is right.
pub(crate) fn has_valid_checksum(bytes: &[u8]) -> bool {
    let Some(block) = bytes.first_chunk::<BLOCK>() else { return false };
    let summed = || {
        block
            .iter()
            .enumerate()
            .map(|(index, &byte)| if CHECKSUM.contains(&index) { b' ' } else { byte })
    };
    // Some old programs summed the bytes as signed.
    let sums =
        [summed().map(i64::from).sum::<i64>(), summed().map(|byte| i64::from(byte as i8)).sum()];
    tar::Header::from_byte_slice(block).cksum().is_ok_and(|stated| sums.contains(&stated.into()))
}

fn invalid(what: impl Into<String>) -> std::io::Error {
    std::io::Error::new(std::io::ErrorKind::InvalidData, what.into())
}
