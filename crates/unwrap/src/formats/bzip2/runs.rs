//! bzip2's first step, which writes a run as four bytes and a count, and its CRC.

use crate::arena::{Span, Writer};
use crate::error::{Result, ensure};

/// The highest count that bzip2 itself writes. Others go up to 255.
pub const USUAL_COUNT: u8 = 251;
const BUFFER: usize = 64 << 10;

/// It is the CRC-32 of zlib, with the bits of each byte and of the result in the other order.
pub fn crc(text: &Span) -> Result<u32> {
    let (mut hasher, mut reversed) = (crc32fast::Hasher::new(), Vec::new());
    text.scan(0..text.len(), |bytes| {
        reversed.clear();
        reversed.extend(bytes.iter().map(|byte| byte.reverse_bits()));
        hasher.update(&reversed);
    })?;
    Ok(hasher.finalize().reverse_bits())
}

/// It fails if `text` does not fit in `capacity`.
pub fn shorten(text: &Span, highest_count: u8, capacity: usize) -> Result<Vec<u8>> {
    let mut short: Vec<u8> = Vec::with_capacity(capacity.min(text.len() as usize));
    let (mut last, mut run) = (0, 0);
    text.read_out(|bytes| {
        for &byte in bytes {
            let goes_on = byte == last && run < 4 + usize::from(highest_count);
            (last, run) = (byte, if goes_on { run + 1 } else { 1 });
            match run {
                ..4 => short.push(byte),
                4 => short.extend([byte, 0]),
                _ => short.last_mut().into_iter().for_each(|count| *count += 1),
            }
        }
        ensure(short.len() <= capacity, "a block is longer than its stream allows")
    })?;
    Ok(short)
}

/// Each stretch of `short` up to a count, and that count.
pub fn stretches(mut short: &[u8]) -> impl Iterator<Item = (&[u8], u8)> {
    std::iter::from_fn(move || {
        let run = short.array_windows().position(|&[a, b, c, d]| [a, a, a] == [b, c, d]);
        let stretch = short.split_off(..run.map_or(short.len(), |start| start + 4))?;
        let count = short.split_off_first().copied().unwrap_or(0);
        (!stretch.is_empty()).then_some((stretch, count))
    })
}

pub fn lengthen(short: &[u8], out: &mut Writer) -> Result<()> {
    let mut buffer = Vec::new();
    for (stretch, count) in stretches(short) {
        buffer.extend(stretch);
        buffer.resize(buffer.len() + usize::from(count), stretch[stretch.len() - 1]);
        if buffer.len() >= BUFFER {
            out.write(&buffer)?;
            buffer.clear();
        }
    }
    out.write(&buffer)
}
