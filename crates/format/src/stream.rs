//! A run of bytes with its codec and sizes. Tables, phrases and literals are made of these.

use crate::codec::{Codec, Method, Request, zstd::encode_pieces};
use crate::error::{Result, at_most, ensure};
use crate::limits;
use crate::wire::{Cursor, put_bytes, put_varint};

/// Appends `raw` as a stream, coded by `method` unless that would not shrink it.
pub fn put(out: &mut Vec<u8>, raw: &[u8], method: Method) -> Result<()> {
    at_most("a stream's length", raw.len() as u64, limits::STREAM_BYTES)?;
    match method.encode(raw)? {
        Some((codec, coded)) => put_coded(out, codec, raw.len() as u64, &coded),
        None => {
            out.push(Codec::Stored as u8);
            put_bytes(out, raw);
        }
    }
    Ok(())
}

/// The most bytes that come before those of a stored stream.
pub const STORED_FRAMING: usize = 5;

/// Turns `raw` into a stored stream, reusing its buffer.
pub fn store(mut raw: Vec<u8>) -> Result<Vec<u8>> {
    let mut framing = vec![Codec::Stored as u8];
    put_varint(&mut framing, at_most("a stream's length", raw.len() as u64, limits::STREAM_BYTES)?);
    raw.splice(..0, framing);
    Ok(raw)
}

/// Appends `pieces` as one stream, coding each with zstd as it comes.
pub fn put_pieces(
    out: &mut Vec<u8>,
    pieces: impl Iterator<Item = Vec<u8>>,
    level: i32,
) -> Result<()> {
    let mut length = 0;
    let coded = encode_pieces(pieces.inspect(|piece| length += piece.len() as u64), level)?;
    at_most("a stream's length", length, limits::STREAM_BYTES)?;
    put_coded(out, Codec::Zstd, length, &coded);
    Ok(())
}

fn put_coded(out: &mut Vec<u8>, codec: Codec, length: u64, coded: &[u8]) {
    out.push(codec as u8);
    put_varint(out, length);
    put_bytes(out, coded);
}

/// A stream that has been located but not decoded.
#[derive(Clone, Copy, Debug)]
pub struct Stream<'a> {
    codec: Codec,
    length: usize,
    coded: &'a [u8],
}

impl<'a> Stream<'a> {
    pub(crate) fn read(cursor: &mut Cursor<'a>, limit: u64) -> Result<Self> {
        let (codec, length, coded_length) = read_framing(cursor, limit)?;
        Ok(Self { codec, length, coded: cursor.take(coded_length)? })
    }

    /// The one stream of a payload.
    pub fn from_payload(payload: &'a [u8]) -> Result<Self> {
        let mut cursor = Cursor(payload);
        let stream = Self::read(&mut cursor, limits::STREAM_BYTES)?;
        cursor.finish()?;
        Ok(stream)
    }

    /// Locates as much as there is of a stream that is damaged or cut short.
    pub(crate) fn read_remains(cursor: &mut Cursor<'a>) -> Result<Self> {
        let (codec, length, coded_length) = read_framing(cursor, limits::STREAM_BYTES)?;
        Ok(Self { codec, length, coded: cursor.take(coded_length.min(cursor.0.len()))? })
    }

    /// The length once decoded.
    pub fn length(&self) -> usize {
        self.length
    }

    /// How the stream is coded.
    pub fn codec(&self) -> Codec {
        self.codec
    }

    /// All of the stream's bytes.
    pub fn decode(&self) -> Result<Vec<u8>> {
        let mut raw = Vec::new();
        self.decode_prefix(self.length, 1, &mut raw)?;
        Ok(raw)
    }

    /// Replaces `out` with at least the first `wanted` bytes. After an error it holds the bytes
    /// that were decoded before the error, which may be wrong.
    pub fn decode_prefix(&self, wanted: usize, threads: usize, out: &mut Vec<u8>) -> Result<()> {
        out.clear();
        let wanted = wanted.min(self.length);
        self.codec.decode(self.coded, Request { length: self.length, wanted, threads }, out)?;
        ensure((wanted..=self.length).contains(&out.len()), "a stream has the wrong length")
    }
}

/// Reads the codec, the decoded length and the coded length.
fn read_framing(cursor: &mut Cursor, limit: u64) -> Result<(Codec, usize, usize)> {
    let codec = Codec::from_byte(cursor.byte()?)?;
    let length = cursor.bounded("a stream's length", limit)?;
    let coded_length = match codec {
        Codec::Stored => length,
        _ => cursor.bounded("a stream's coded length", limits::PAYLOAD_BYTES)?,
    };
    Ok((codec, length as usize, coded_length as usize))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Error;

    fn words(length: usize) -> Vec<u8> {
        let mut rng = fastrand::Rng::with_seed(1);
        let words = ["refrain ", "verse ", "chorus\n", "bridge ", "coda "];
        std::iter::repeat_with(|| words[rng.usize(..5)].bytes()).flatten().take(length).collect()
    }

    #[test]
    fn every_method_round_trips_whole_and_in_part() {
        let ppmd = Method::Ppmd { order: 6, mebibytes: 1 };
        for method in
            [Method::Stored, Method::Zstd(3), ppmd, Method::Bwt { threads: 2 }, Method::Lzma]
        {
            for length in [0, 1, 100, 400_000] {
                let raw = words(length);
                let (mut payload, mut prefix) = (Vec::new(), Vec::new());
                put(&mut payload, &raw, method).unwrap();
                let stream = Stream::from_payload(&payload).unwrap();
                assert_eq!(stream.decode().unwrap(), raw);
                stream.decode_prefix(length / 9, 2, &mut prefix).unwrap();
                assert!(prefix.len() >= length / 9 && raw.starts_with(&prefix));
            }
        }
    }

    #[test]
    fn a_stream_may_be_coded_in_pieces() {
        let raw = words(700_000);
        for piece in [1000, 1 << 17, 300_001] {
            let mut payload = Vec::new();
            put_pieces(&mut payload, raw.chunks(piece).map(Vec::from), 3).unwrap();
            assert!(Stream::from_payload(&payload).unwrap().decode().unwrap() == raw);
        }
    }

    #[test]
    fn a_cut_stream_gives_what_came_before_the_cut() {
        let raw = words(2_000_000);
        let (mut payload, mut prefix) = (Vec::new(), Vec::new());
        put(&mut payload, &raw, Method::Zstd(3)).unwrap();
        let remains = Stream::read_remains(&mut Cursor(&payload[..payload.len() / 2])).unwrap();
        assert_eq!(remains.decode_prefix(raw.len(), 1, &mut prefix), Err(Error::Truncated));
        assert!(prefix.len() > raw.len() / 3 && raw.starts_with(&prefix));
    }

    #[test]
    fn a_frame_that_asks_for_a_huge_window_is_refused() {
        let frame = [0x28, 0xb5, 0x2f, 0xfd, 0, 21 << 3, 0x0b, 0, 0, b'x'];
        let stream = Stream { codec: Codec::Zstd, length: 1, coded: &frame };
        let refusal = Error::Zstd("Frame requires too much memory for decoding");
        assert_eq!(stream.decode(), Err(refusal));
    }

    #[test]
    fn a_frame_of_another_length_is_refused() {
        let coded = zstd::bulk::compress(&words(1000), 1).unwrap();
        for length in [999, 1001] {
            assert!(Stream { codec: Codec::Zstd, length, coded: &coded }.decode().is_err());
        }
    }
}
