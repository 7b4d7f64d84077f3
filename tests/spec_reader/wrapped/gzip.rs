//! Section 18.3: `GZIP` and `ZLIB`, which differ only in what follows each stream.

use super::output::Output;
use super::pieces::deflate;
use crate::content::Content;
use crate::fields::*;

pub fn rebuild(
    [mut frame, mut streams]: [Fields; 2],
    [plain]: [&Content; 1],
    trailer: fn(&[u8]) -> Vec<u8>,
    out: &mut Output,
) -> Result<()> {
    let mut plain = Fields(&plain.bytes);
    for member in 1.. {
        must(member <= STREAMS, "too many members")?;
        out.put(&frame.bytes(u64::MAX)?)?;
        let n = frame.varint(u64::MAX)?;
        let text = if n == 0 { plain.rest() } else { plain.take(n - 1)? };
        let deflated = deflate(&mut streams, text, out)?;
        out.put(&deflated)?;
        out.put(&trailer(text))?;
        out.note_if(text.is_empty(), "gzip: an empty member");
        if n == 0 {
            break;
        }
        out.note("gzip: several members");
    }
    out.note_if(!frame.0.is_empty(), "gzip: trailing bytes");
    out.put(frame.rest())?;
    streams.used_up()
}

pub fn crc_and_length(text: &[u8]) -> Vec<u8> {
    [crc(text) as u32, text.len() as u32].map(u32::to_le_bytes).concat()
}

/// As a `be32`.
pub fn adler32(text: &[u8]) -> Vec<u8> {
    let (mut low, mut high) = (1, 0);
    for &byte in text {
        low = (low + u32::from(byte)) % 65_521;
        high = (high + low) % 65_521;
    }
    (high << 16 | low).to_be_bytes().into()
}
