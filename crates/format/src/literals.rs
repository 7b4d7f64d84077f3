//! The payload of a literals block: one stream, or several among which the literals are split by
//! class, so that each class of data has the codec that suits it.

use crate::codec::parallel;
use crate::error::{Result, at_most, ensure};
use crate::limits;
use crate::stream::Stream;
use crate::wire::{Cursor, put_bytes, put_varint};

/// The first byte of a payload that is split by class. A single stream has its codec there.
const SPLIT: u8 = 5;
/// The most streams that literals may be split among.
pub const MOST_STREAMS: usize = 4;

/// Literals in a row that go to one stream.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stretch {
    /// The index of the stream, from 0.
    pub stream: usize,
    /// The number of literals, at least 1.
    pub length: usize,
}

/// The payload for literals that were split among the coded `streams` as `stretches` describe.
pub fn split_payload(stretches: &[Stretch], streams: &[Vec<u8>]) -> Vec<u8> {
    let mut list = Vec::new();
    for Stretch { stream, length } in stretches {
        put_varint(&mut list, ((length - 1) * MOST_STREAMS + stream) as u64);
    }
    let mut payload = vec![SPLIT, streams.len() as u8];
    put_bytes(&mut payload, &list);
    streams.iter().for_each(|stream| payload.extend(stream));
    payload
}

/// Literals that have been located but not decoded.
#[derive(Clone, Debug)]
pub struct Literals<'a> {
    /// The stretches, unless there is one stream for all.
    list: Option<&'a [u8]>,
    streams: Vec<Stream<'a>>,
}

impl<'a> Literals<'a> {
    /// Locates the literals in the payload of an intact block.
    pub fn from_payload(payload: &'a [u8]) -> Result<Self> {
        let mut cursor = Cursor(payload);
        let this = Self::read(&mut cursor, |cursor| Stream::read(cursor, limits::STREAM_BYTES))?;
        cursor.finish()?;
        Ok(this)
    }

    /// Locates as much as possible of the literals in a payload that is damaged or cut short.
    pub fn from_remains(payload: &'a [u8]) -> Result<Self> {
        Self::read(&mut Cursor(payload), Stream::read_remains)
    }

    fn read(
        cursor: &mut Cursor<'a>,
        read_stream: impl Fn(&mut Cursor<'a>) -> Result<Stream<'a>>,
    ) -> Result<Self> {
        if cursor.0.first() != Some(&SPLIT) {
            return Ok(Self { list: None, streams: vec![read_stream(cursor)?] });
        }
        let [_, count] = cursor.array()?;
        ensure(
            (2..=MOST_STREAMS).contains(&count.into()),
            "literals have a bad number of streams",
        )?;
        let list = Some(cursor.bytes("a list of stretches", limits::PAYLOAD_BYTES)?);
        let this =
            Self { list, streams: (0..count).map(|_| read_stream(cursor)).collect::<Result<_>>()? };
        at_most("the number of literals", this.count() as u64, limits::STREAM_BYTES)?;
        Ok(this)
    }

    /// The number of literals.
    pub fn count(&self) -> usize {
        self.streams.iter().map(Stream::length).sum()
    }

    /// The streams that hold the literals.
    pub fn streams(&self) -> &[Stream<'a>] {
        &self.streams
    }

    /// Replaces `out` with at least the first `wanted` literals. After an error it holds what could
    /// be decoded, which may be wrong.
    pub fn decode_prefix(&self, wanted: usize, threads: usize, out: &mut Vec<u8>) -> Result<()> {
        let Some(list) = self.list else {
            return self.streams[0].decode_prefix(wanted, threads, out);
        };
        out.clear();
        let mut wanted_of = [0; MOST_STREAMS];
        let mut left = wanted;
        self.for_each_stretch(list, |Stretch { stream, length }| {
            wanted_of[stream] += length.min(left);
            left -= length.min(left);
        })?;
        let is_whole = wanted >= self.count();
        let decoded =
            parallel::map(threads, self.streams.iter().zip(wanted_of), |(stream, wanted)| {
                let mut bytes = Vec::new();
                let is_needed = wanted > 0 || is_whole;
                let outcome = if is_needed {
                    stream.decode_prefix(wanted, threads, &mut bytes)
                } else {
                    Ok(())
                };
                (bytes, outcome)
            });
        let wanted = wanted.min(self.count());
        out.try_reserve_exact(wanted).map_err(|_| crate::Error::OutOfMemory)?;
        let mut rests = Vec::from_iter(decoded.iter().map(|(bytes, _)| &bytes[..]));
        self.for_each_stretch(list, |Stretch { stream, length }| {
            let end = wanted.min(out.len() + length);
            let (taken, rest) = rests[stream].split_at(rests[stream].len().min(end - out.len()));
            out.extend_from_slice(taken);
            out.resize(end, 0);
            rests[stream] = rest;
        })?;
        decoded.into_iter().try_for_each(|(_, outcome)| outcome)
    }

    fn for_each_stretch(&self, list: &[u8], mut each: impl FnMut(Stretch)) -> Result<()> {
        let mut left: [u64; MOST_STREAMS] =
            std::array::from_fn(|stream| self.streams.get(stream).map_or(0, Stream::length) as u64);
        let mut cursor = Cursor(list);
        while !cursor.0.is_empty() {
            let code = cursor.varint()?;
            let (stream, length) = (code as usize % MOST_STREAMS, code / MOST_STREAMS as u64 + 1);
            ensure(length <= left[stream], "a stretch goes past the end of its stream")?;
            left[stream] -= length;
            each(Stretch { stream, length: length as usize });
        }
        ensure(left == [0; MOST_STREAMS], "a stream has literals left over")
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::codec::Method;
    use crate::stream;

    fn payload(stretches: &[(usize, usize)]) -> Vec<u8> {
        let streams = [&b"abcdef"[..], b"123", b""].map(|raw| {
            let mut stream = Vec::new();
            stream::put(&mut stream, raw, Method::Stored).unwrap();
            stream
        });
        split_payload(
            &Vec::from_iter(stretches.iter().map(|&(stream, length)| Stretch { stream, length })),
            &streams,
        )
    }

    fn decode(payload: &[u8], wanted: usize) -> Result<Vec<u8>> {
        let mut out = Vec::new();
        Literals::from_payload(payload)?.decode_prefix(wanted, 2, &mut out).map(|()| out)
    }

    #[test]
    fn every_prefix_of_split_literals_comes_back() {
        let payload = payload(&[(0, 2), (1, 1), (0, 4), (1, 2)]);
        for wanted in 0..=9 {
            assert_eq!(decode(&payload, wanted).unwrap(), b"ab1cdef23"[..wanted]);
        }
    }

    #[test]
    fn stretches_must_use_up_the_streams_exactly() {
        for stretches in [&[(0, 6), (1, 2)][..], &[(0, 7), (1, 2)], &[(0, 6), (1, 3), (3, 1)]] {
            assert!(decode(&payload(stretches), 1).is_err(), "{stretches:?}");
        }
    }

    #[test]
    fn a_stream_that_cannot_be_decoded_leaves_the_others() {
        let mut text = Vec::new();
        stream::put(&mut text, b"ab", Method::Stored).unwrap();
        let broken = vec![crate::codec::Codec::Bwt as u8, 1, 1, 0];
        let stretches = [0, 1, 0].map(|stream| Stretch { stream, length: 1 });
        let payload = split_payload(&stretches, &[text, broken]);
        let mut out = Vec::new();
        assert!(Literals::from_remains(&payload).unwrap().decode_prefix(3, 1, &mut out).is_err());
        assert_eq!(out, b"a\0b");
    }
}
