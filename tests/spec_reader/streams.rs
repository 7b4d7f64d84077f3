//! Section 5: streams and codecs.

use std::io::Read;

use liblzma::stream::{Action, Status};

use crate::fields::*;
use crate::sorting;

pub fn stream(fields: &mut Fields, limit: u64) -> Result<Vec<u8>> {
    let codec = fields.u8()?;
    if codec > 4 {
        return Err(Rejection::NeedsNewer);
    }
    let length = fields.varint(limit.min(STREAM_BYTES))?;
    let coded_length = if codec == 0 { length } else { fields.varint(PAYLOAD_BYTES)? };
    let coded = fields.take(coded_length)?;
    match codec {
        0 => Ok(coded.to_vec()),
        1 => zstd(coded, length as usize).ok_or(Rejection::Damaged("a bad Zstd stream")),
        2 => ppmd(coded, length as usize).ok_or(Rejection::Damaged("a bad Ppmd stream")),
        3 => sorting::decode(Fields(coded), length as usize),
        _ => lzma(coded, length).ok_or(Rejection::Damaged("a bad Lzma stream")),
    }
}

/// Through liblzma, which is not what Refrain uses.
fn lzma(coded: &[u8], length: u64) -> Option<Vec<u8>> {
    let (&properties, rest) = coded.split_first().filter(|_| length > 0)?;
    let header = [&[properties][..], &(length as u32).to_le_bytes(), &length.to_le_bytes()];
    let file = [&header.concat(), rest].concat();
    let mut decoder = liblzma::stream::Stream::new_lzma_decoder(u64::MAX).ok()?;
    let mut decoded = Vec::with_capacity(length as usize + 1);
    let status = decoder.process_vec(&file, &mut decoded, Action::Finish).ok()?;
    (status == Status::StreamEnd && decoder.total_in() == file.len() as u64).then_some(decoded)
}

fn zstd(coded: &[u8], length: usize) -> Option<Vec<u8>> {
    let &[0x28, 0xb5, 0x2f, 0xfd, descriptor, window, ..] = coded else { return None };
    // A single-segment frame has its content as its window. Otherwise 0x80 stands for 64 MiB.
    let window_fits = descriptor & 0x20 != 0 || window <= 0x80;
    if !window_fits || zstd::zstd_safe::find_frame_compressed_size(coded) != Ok(coded.len()) {
        return None;
    }
    zstd::bulk::decompress(coded, length).ok().filter(|decoded| decoded.len() == length)
}

fn ppmd(coded: &[u8], length: usize) -> Option<Vec<u8>> {
    let &[order @ 2..=64, mebibytes @ 1..=PPMD_MEBIBYTES, ref rest @ ..] = coded else {
        return None;
    };
    let memory = u32::from(mebibytes) << 20;
    let mut decoder = ppmd_rust::Ppmd7Decoder::new(rest, order.into(), memory).ok()?;
    let mut decoded = vec![0; length];
    decoder.read_exact(&mut decoded).ok()?;
    (decoder.is_finished_ok() && decoder.get_ref().is_empty()).then_some(decoded)
}
