//! PPMd variant H with 7z's range coder, after one byte of order and one of memory.

use std::io::{Read, Write};

use ppmd_rust::{Ppmd7Decoder, Ppmd7Encoder};

use crate::error::{Error, Result, at_most, ensure};
use crate::limits;

/// A model never needs more than about this for each byte of its stream.
const MODEL_BYTES_PER_BYTE: usize = 64;

fn failure(error: ppmd_rust::Error) -> Error {
    match error {
        ppmd_rust::Error::MemoryAllocation => Error::OutOfMemory,
        _ => Error::Invalid("a PPMd stream has a bad start"),
    }
}

pub fn encode(raw: &[u8], order: u8, mebibytes: u8) -> Result<Vec<u8>> {
    let enough = (raw.len() * MODEL_BYTES_PER_BYTE).div_ceil(1 << 20);
    let mebibytes = enough.min(mebibytes.into()).clamp(1, limits::PPMD_MEBIBYTES as usize) as u8;
    let mut encoder =
        Ppmd7Encoder::new(vec![order, mebibytes], order.into(), u32::from(mebibytes) << 20)
            .map_err(failure)?;
    encoder.write_all(raw).and_then(|()| encoder.finish(false)).map_err(|_| Error::OutOfMemory)
}

pub fn decode(coded: &[u8], length: usize, wanted: usize, out: &mut Vec<u8>) -> Result<()> {
    let (&[order, mebibytes], coded) = coded.split_first_chunk().ok_or(Error::Truncated)?;
    at_most("a PPMd model's size in MiB", mebibytes.into(), limits::PPMD_MEBIBYTES)?;
    let mut decoder =
        Ppmd7Decoder::new(coded, order.into(), u32::from(mebibytes) << 20).map_err(failure)?;
    // Decode in small pieces, so that after an error `out` holds the bytes before it.
    let mut piece = [0; 4096];
    while out.len() < wanted {
        let remaining = piece.len().min(wanted - out.len());
        match decoder.read(&mut piece[..remaining]) {
            Ok(0) => return Err(Error::Truncated),
            Ok(count) => out.extend_from_slice(&piece[..count]),
            Err(_) => return Err(Error::Invalid("a PPMd stream cannot be decoded")),
        }
    }
    let has_ended = decoder.is_finished_ok() && decoder.get_ref().is_empty();
    ensure(wanted < length || has_ended, "a PPMd stream does not end where it should")
}
