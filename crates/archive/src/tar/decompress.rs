//! Taking the gzip, xz or zstd off a tar.

use std::io::{self, BufRead, BufReader, Cursor, Read};

use flate2::bufread::GzDecoder;

use super::{has_valid_checksum, invalid};
use crate::sniff::{Foreign, SNIFFED};

/// The largest window that a compressed stream may ask for, which `zstd --long=31` does.
const WINDOW_LOG: u32 = 31;

/// The plain tar that `reader` holds.
pub fn decompressed<'a>(reader: &'a mut dyn Read) -> io::Result<Box<dyn Read + 'a>> {
    let mut start = Vec::new();
    reader.take(SNIFFED as u64).read_to_end(&mut start)?;
    let foreign = Foreign::of(&start).filter(|_| !has_valid_checksum(&start));
    let whole = Cursor::new(start).chain(reader);
    let buffered = |whole| BufReader::with_capacity(128 << 10, whole);
    Ok(match foreign {
        None | Some(Foreign::Tar) => Box::new(whole),
        Some(Foreign::Gzip) => Box::new(Frames(Some(GzDecoder::begin(buffered(whole))?))),
        Some(Foreign::Zstd) => Box::new(Frames(Some(zstd::Decoder::begin(buffered(whole))?))),
        Some(Foreign::Xz) => {
            let decoder = liblzma::stream::Stream::new_stream_decoder(
                1 << WINDOW_LOG,
                liblzma::stream::CONCATENATED,
            )?;
            Box::new(liblzma::read::XzDecoder::new_stream(whole, decoder))
        }
        Some(other) => {
            return Err(invalid(format!(
                "it is {}; give a tar that is plain or in gzip, xz or zstd",
                other.description()
            )));
        }
    })
}

/// A decoder that stops at the end of one frame.
trait Frame: Read + Sized {
    type Input: BufRead;

    fn begin(input: Self::Input) -> io::Result<Self>;

    fn end(self) -> Self::Input;
}

impl<R: BufRead> Frame for GzDecoder<R> {
    type Input = R;

    fn begin(input: R) -> io::Result<Self> {
        Ok(Self::new(input))
    }

    fn end(self) -> R {
        self.into_inner()
    }
}

impl<R: BufRead> Frame for zstd::Decoder<'static, R> {
    type Input = R;

    fn begin(input: R) -> io::Result<Self> {
        let mut decoder = Self::with_buffer(input)?.single_frame();
        decoder.window_log_max(WINDOW_LOG).map(|()| decoder)
    }

    fn end(self) -> R {
        self.finish()
    }
}

/// Frames one after another. Unlike the libraries' own readers, it passes over the zeros with
/// which bsdtar pads what it writes to a pipe.
struct Frames<F>(Option<F>);

impl<F: Frame> Read for Frames<F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while let Some(frame) = self.0.as_mut().filter(|_| !buffer.is_empty()) {
            if let count @ 1.. = frame.read(buffer)? {
                return Ok(count);
            }
            if let Some(mut input) = self.0.take().map(F::end)
                && has_more_than_zeros(&mut input)?
            {
                self.0 = Some(F::begin(input)?);
            }
        }
        Ok(0)
    }
}

/// Skips zeros, and says whether anything follows them.
fn has_more_than_zeros(input: &mut impl BufRead) -> io::Result<bool> {
    loop {
        let bytes = input.fill_buf()?;
        match bytes.iter().take_while(|&&byte| byte == 0).count() {
            0 => return Ok(!bytes.is_empty()),
            zeros => input.consume(zeros),
        }
    }
}
