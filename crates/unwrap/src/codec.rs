//! Decoders for other programs' streams, all of them from crates.

use std::io::{self, BufRead, Read};

use byteorder::{LE, ReadBytesExt};
use ppmd_rust::Ppmd8Decoder;

use crate::sniff::OtherFormat;

/// The largest window that a stream may ask for, which `zstd --long=31` does.
const WINDOW_LOG: u32 = 31;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Codec {
    Stored,
    Deflate,
    Deflate64,
    Gzip,
    Bzip2,
    Xz,
    /// LZMA with the header that it has in a zip, for a text of this size.
    ZipLzma(u64),
    /// PPMd variant I with the header that it has in a zip, for a text of this size.
    ZipPpmd(u64),
    Zstd,
}

impl Codec {
    /// The codec of a format that is only a compressor, if it has one here.
    pub fn of(format: OtherFormat) -> Option<Self> {
        match format {
            OtherFormat::Gzip => Some(Self::Gzip),
            OtherFormat::Bzip2 => Some(Self::Bzip2),
            OtherFormat::Xz => Some(Self::Xz),
            OtherFormat::Zstd => Some(Self::Zstd),
            _ => None,
        }
    }

    /// Decodes one stream or frame of `input`, and reads no further.
    pub fn decoder<'a, R: BufRead + 'a>(
        self,
        mut input: R,
    ) -> io::Result<Box<dyn Decoder<R> + 'a>> {
        use flate2::bufread::{DeflateDecoder, GzDecoder};
        Ok(match self {
            Self::Stored => boxed(input, |input| input),
            Self::Deflate => boxed(DeflateDecoder::new(input), DeflateDecoder::into_inner),
            Self::Gzip => boxed(GzDecoder::new(input), GzDecoder::into_inner),
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(input)?.single_frame();
                decoder.window_log_max(WINDOW_LOG)?;
                boxed(decoder, zstd::Decoder::finish)
            }
            Self::ZipPpmd(size) => {
                let header = u32::from(input.read_u16::<LE>()?);
                let (order, memory) = ((header & 15) + 1, ((header >> 4 & 255) + 1) << 20);
                let restore = Some(header >> 12).filter(|&method| method < 2);
                let restore = restore.ok_or(io::ErrorKind::InvalidData)?.into();
                let decoder = Ppmd8Decoder::new(input, order, memory, restore);
                boxed(decoder.map_err(io::Error::other)?.take(size), |it| {
                    it.into_inner().into_inner()
                })
            }
            optional => optional.optional_decoder(input)?,
        })
    }

    #[cfg(feature = "codecs")]
    fn optional_decoder<'a, R: BufRead + 'a>(
        self,
        mut input: R,
    ) -> io::Result<Box<dyn Decoder<R> + 'a>> {
        use bzip2::bufread::BzDecoder;
        use deflate64::Deflate64Decoder;
        use liblzma::bufread::XzDecoder;
        use liblzma::stream::Stream;
        Ok(match self {
            Self::Bzip2 => boxed(BzDecoder::new(input), BzDecoder::into_inner),
            Self::Deflate64 => {
                boxed(Deflate64Decoder::with_buffer(input), Deflate64Decoder::into_inner)
            }
            Self::ZipLzma(size) => {
                // After a version and a length come the properties, with which a .lzma file starts.
                let mut header = [0; 9];
                input.read_exact(&mut header)?;
                let input =
                    io::Cursor::new([&header[4..], &size.to_le_bytes()].concat()).chain(input);
                let stream = Stream::new_lzma_decoder(1 << WINDOW_LOG)?;
                boxed(XzDecoder::new_stream(input, stream), |it| it.into_inner().into_inner().1)
            }
            _ => {
                let stream = Stream::new_stream_decoder(1 << WINDOW_LOG, 0)?;
                boxed(XzDecoder::new_stream(input, stream), XzDecoder::into_inner)
            }
        })
    }

    #[cfg(not(feature = "codecs"))]
    fn optional_decoder<'a, R>(self, _: R) -> io::Result<Box<dyn Decoder<R> + 'a>> {
        Err(io::Error::other(crate::error::Error::NoCodec))
    }
}

/// Reads as the plain text of a stream in `R`.
pub trait Decoder<R>: Read {
    /// Gives back the input, at the end of the stream.
    fn end(self: Box<Self>) -> R;
}

struct Adapter<D, R>(D, fn(D) -> R);

fn boxed<'a, D: Read + 'a, R: 'a>(decoder: D, end: fn(D) -> R) -> Box<dyn Decoder<R> + 'a> {
    Box::new(Adapter(decoder, end))
}

impl<D: Read, R> Read for Adapter<D, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.0.read(buffer)
    }
}

impl<D: Read, R> Decoder<R> for Adapter<D, R> {
    fn end(self: Box<Self>) -> R {
        self.1(self.0)
    }
}

#[cfg(test)]
mod tests {
    use std::io::Write;

    use ppmd_rust::{Ppmd8Encoder, RestoreMethod};

    use super::*;

    #[test]
    fn a_zips_ppmd_has_its_settings_in_two_bytes() {
        let text = b"a refrain is a line that comes again, and a refrain comes again";
        let mut encoder =
            Ppmd8Encoder::new(vec![0x15, 0x10], 6, 2 << 20, RestoreMethod::CutOff).unwrap();
        encoder.write_all(text).unwrap();
        let stream = encoder.finish(true).unwrap();
        let decoder = Codec::ZipPpmd(text.len() as u64).decoder(&stream[..]).unwrap();
        assert_eq!(io::read_to_string(decoder).unwrap().as_bytes(), text);
        assert!(Codec::ZipPpmd(1).decoder(&[0x15, 0x20, 0, 0, 0, 0][..]).is_err());
    }
}
