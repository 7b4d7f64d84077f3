//! One zstd frame a stream.

use std::cell::RefCell;
use std::io::Write;

use byteorder::{ByteOrder, LE};
use zstd::zstd_safe::{self, CCtx, CParameter, DCtx, DParameter, InBuffer, OutBuffer, Strategy};

use crate::error::{Error, Result, ensure};
use crate::limits;

/// A window as long as the longest stream. zstd shrinks it to fit a shorter one.
const WINDOW_LOG: u32 = limits::STREAM_BYTES.ilog2();
/// Input given to the decoder at a time. Less lets it stop nearer to `wanted`, in more calls.
const FEED_BYTES: usize = 32 << 10;
/// This level tries 16 matches at each of three positions. On a long stream of literals, 32 at each
/// of two give about the same size in less time.
const LAZY_LEVEL: i32 = 9;
const LAZY_PARAMETERS: [CParameter; 2] =
    [CParameter::Strategy(Strategy::ZSTD_lazy), CParameter::SearchLog(5)];

thread_local! {
    /// A context holds megabytes of tables, which cost more to map afresh than to clear.
    static ENCODER: RefCell<CCtx<'static>> = RefCell::new(CCtx::create());
}

fn failure(code: zstd_safe::ErrorCode) -> Error {
    Error::Zstd(zstd_safe::get_error_name(code))
}

fn configure(context: &mut CCtx, level: i32) -> Result<()> {
    let parameters = [
        CParameter::CompressionLevel(level),
        CParameter::WindowLog(WINDOW_LOG),
        CParameter::ContentSizeFlag(false),
    ];
    for parameter in parameters {
        context.set_parameter(parameter).map_err(failure)?;
    }
    Ok(())
}

pub fn encode(raw: &[u8], level: i32) -> Result<Vec<u8>> {
    ENCODER.with_borrow_mut(|context| {
        configure(context, level)?;
        let mut coded = Vec::with_capacity(zstd_safe::compress_bound(raw.len()));
        context.compress2(&mut coded, raw).map_err(failure)?;
        Ok(coded)
    })
}

/// Codes each piece as it comes. Its context grows to hold them all, so it does not use `ENCODER`.
pub fn encode_pieces(pieces: impl Iterator<Item = Vec<u8>>, level: i32) -> Result<Vec<u8>> {
    let mut context = CCtx::try_create().ok_or(Error::OutOfMemory)?;
    configure(&mut context, level)?;
    if level == LAZY_LEVEL {
        for parameter in LAZY_PARAMETERS {
            context.set_parameter(parameter).map_err(failure)?;
        }
    }
    let mut encoder = zstd::Encoder::with_context(Vec::new(), &mut context);
    // The output is a vector, so only a lack of memory can make a write fail.
    for piece in pieces {
        encoder.write_all(&piece).map_err(|_| Error::OutOfMemory)?;
    }
    encoder.finish().map_err(|_| Error::OutOfMemory)
}

pub fn decode(coded: &[u8], length: usize, wanted: usize, out: &mut Vec<u8>) -> Result<()> {
    // Without this check, the library would accept a skippable frame and decode it to no bytes.
    let magic = coded.get(..4).map(LE::read_u32);
    ensure(magic == Some(zstd_safe::MAGICNUMBER), "a zstd frame has no magic")?;
    let mut context = DCtx::create();
    context.set_parameter(DParameter::WindowLogMax(WINDOW_LOG)).map_err(failure)?;
    // The output doubles as the window, so a frame cannot make the decoder allocate one.
    context.set_parameter(DParameter::StableOutBuffer(true)).map_err(failure)?;
    let mut output = OutBuffer::around(out);
    let mut fed = 0;
    for piece in coded.chunks(FEED_BYTES) {
        let mut input = InBuffer::around(piece);
        let frame_ended = context.decompress_stream(&mut output, &mut input).map_err(failure)? == 0;
        fed += input.pos();
        if frame_ended || input.pos() < piece.len() {
            ensure(frame_ended && output.pos() == length, "a zstd frame has the wrong length")?;
            return ensure(fed == coded.len(), "bytes follow a zstd frame");
        }
        if wanted < length && output.pos() >= wanted {
            return Ok(());
        }
    }
    Err(Error::Truncated)
}
