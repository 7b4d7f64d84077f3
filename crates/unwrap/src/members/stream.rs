//! Taking a compressor off a file.

use byteorder::{ByteOrder, LE};

use super::allowance::Allowance;
use super::data::decode;
use super::listing::Lister;
use crate::arena::{Span, SpanStream, Writer};
use crate::codec::Codec;
use crate::error::Result;
use crate::formats::gzip;
use crate::sniff::{self, SNIFFED};
use crate::streams::Trailer;

/// The text of all the streams in `file`, end to end, as far as they can be decoded.
pub fn decompress(file: &Span, allowance: &mut Allowance, lister: &mut Lister) -> Result<Span> {
    let mut input = SpanStream::new(file);
    let mut plain = Writer::new(lister.arena);
    let watch = lister.watch;
    let mut keep = |bytes: &[u8]| {
        allowance.spend(bytes.len() as u64)?;
        watch(0)?;
        plain.write(bytes)
    };
    loop {
        let start = input.0.position();
        let head = input.0.peek(SNIFFED)?;
        let Some(codec) = sniff::identify(&head[..head.len().min(SNIFFED)]).and_then(Codec::of)
        else {
            lister.gap(input.0.rest()?)?;
            break;
        };
        if let Err(error) = read_stream(codec, &mut input, lister, &mut keep) {
            lister.give_up(&file.slice(start..u64::MAX), error)?;
            break;
        }
        watch(0)?;
        // bsdtar pads what it writes to a pipe, and xz allows padding between streams.
        input.0.skip_zeros()?;
    }
    plain.take()
}

fn read_stream(
    codec: Codec,
    input: &mut SpanStream,
    lister: &mut Lister,
    keep: &mut dyn FnMut(&[u8]) -> Result<()>,
) -> Result<()> {
    let (start, size) = (input.0.position(), input.0.left().saturating_mul(8));
    match (codec, input.0.peek(1)?) {
        // The decoder's own reader of headers would drop what they say.
        (Codec::Gzip, _) => {
            gzip::read_gzip_header(&mut input.0)?;
            gzip::list_header(&input.0.since(start), lister)?;
            let mut trailer = Trailer::gzip();
            decode(Codec::Deflate, input, size, &mut |bytes| {
                trailer.update(bytes);
                keep(bytes)
            })?;
            trailer.check(&mut input.0)
        }
        // A frame to be skipped, which may hold anything.
        (Codec::Zstd, [0x50..=0x5f, ..]) => {
            let length = LE::read_u32(&input.0.take(8)?[4..]);
            lister.gap(input.0.span(length.into())?)
        }
        _ => decode(codec, input, size, keep),
    }
}
