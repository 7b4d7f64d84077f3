//! LZMA with no end marker, after its byte of properties.

use std::io::{ErrorKind, Read, Write};

use lzma_rust2::{LzmaOptions, LzmaReader, LzmaWriter};

use super::request::Request;
use crate::error::{Error, Result, ensure};

/// The encoder takes about ten times its dictionary.
const LONGEST_DICTIONARY: usize = 32 << 20;
const SHORTEST_DICTIONARY: usize = 4 << 10;
/// The most bits of context for a literal, which bounds the decoder's tables.
const LITERAL_CONTEXT_BITS: u8 = 4;

pub fn encode(raw: &[u8]) -> Result<Vec<u8>> {
    let mut options = LzmaOptions::with_preset(6);
    options.dict_size = raw.len().clamp(SHORTEST_DICTIONARY, LONGEST_DICTIONARY) as u32;
    // Literals have lost their alignment where copies were taken out.
    options.pb = 0;
    options.lc = LITERAL_CONTEXT_BITS.into();
    let coded = LzmaWriter::new_no_header(vec![options.get_props()], &options, false)
        .and_then(|mut writer| writer.write_all(raw).and_then(|()| writer.finish()));
    // The output is a vector, so only a lack of memory can make a write fail.
    coded.map_err(|_| Error::OutOfMemory)
}

pub fn decode(
    coded: &[u8],
    Request { length, wanted, .. }: Request,
    out: &mut Vec<u8>,
) -> Result<()> {
    let (&properties, coded) = coded.split_first().ok_or(Error::Truncated)?;
    let is_legal = properties < 225 && properties % 9 + properties / 9 % 5 <= LITERAL_CONTEXT_BITS;
    ensure(is_legal && length > 0, "an LZMA stream has a bad start")?;
    let failure = |error: std::io::Error| match error.kind() {
        ErrorKind::OutOfMemory => Error::OutOfMemory,
        _ => Error::Invalid("an LZMA stream cannot be decoded"),
    };
    let dictionary = length.max(SHORTEST_DICTIONARY) as u32;
    let mut reader = LzmaReader::new_with_props(coded, length as u64, properties, dictionary, None)
        .map_err(failure)?;
    reader.set_relaxed_end_condition(false);
    reader.by_ref().take(wanted as u64).read_to_end(out).map_err(failure)?;
    let (unread, unused) = reader.into_parts();
    let has_ended = unread.is_empty() && unused.is_empty();
    ensure(wanted < length || has_ended, "an LZMA stream does not end where it should")
}
