//! Converting between bytes and Windows' 16-bit names, neither of which need be Unicode.
//!
//! A name on disk is stored as WTF-8: UTF-8, in which a lone surrogate takes three bytes like any
//! other code point. A name from an archive is shown to a program with each stray byte escaped.

const ESCAPES: std::ops::RangeInclusive<u16> = 0xdc80..=0xdcff;

pub fn to_wtf8(units: impl IntoIterator<Item = u16>) -> Vec<u8> {
    encode(units, |_| false)
}

/// The name on disk that is stored as `bytes`, if there is one.
pub fn from_wtf8(bytes: &[u8]) -> Option<Vec<u16>> {
    let mut units = Vec::with_capacity(bytes.len());
    let mut rest = bytes;
    while let Some(chunk) = rest.utf8_chunks().next() {
        units.extend(chunk.valid().encode_utf16());
        rest = match rest[chunk.valid().len()..] {
            [] => break,
            [0xed, high @ 0xa0..=0xbf, low @ 0x80..=0xbf, ref after @ ..] => {
                let unit = 0xd000 | u16::from(high & 0x3f) << 6 | u16::from(low & 0x3f);
                // Two halves would make a character, which has other bytes.
                if unit >= 0xdc00 && matches!(units.last(), Some(0xd800..0xdc00)) {
                    return None;
                }
                units.push(unit);
                after
            }
            _ => return None,
        };
    }
    Some(units)
}

/// `bytes`, with a lone surrogate for each that is not UTF-8, as in Python's `surrogateescape`.
pub fn escape_bytes(bytes: &[u8]) -> Vec<u16> {
    let units = bytes.utf8_chunks().flat_map(|chunk| {
        let stray = chunk.invalid().iter().map(|&byte| 0xdc00 | u16::from(byte));
        chunk.valid().encode_utf16().chain(stray)
    });
    units.collect()
}

pub fn unescape_bytes(units: impl IntoIterator<Item = u16>) -> Vec<u8> {
    encode(units, |unit| ESCAPES.contains(&unit))
}

fn encode(units: impl IntoIterator<Item = u16>, is_escape: fn(u16) -> bool) -> Vec<u8> {
    let mut bytes = Vec::new();
    for decoded in char::decode_utf16(units) {
        match decoded.map_err(|lone| lone.unpaired_surrogate()) {
            Ok(character) => bytes.extend(character.encode_utf8(&mut [0; 4]).as_bytes()),
            Err(unit) if is_escape(unit) => bytes.push(unit as u8),
            Err(unit) => {
                bytes.extend([0xed, 0x80 | (unit >> 6) as u8 & 0x3f, 0x80 | unit as u8 & 0x3f])
            }
        }
    }
    bytes
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn unicode_is_stored_as_utf8_and_a_lone_surrogate_in_three_bytes() {
        assert_eq!(to_wtf8("é日🦀".encode_utf16()), "é日🦀".as_bytes());
        assert_eq!(to_wtf8([0x61, 0xd800]), b"a\xed\xa0\x80");
        assert_eq!(escape_bytes(b"a\xff"), [0x61, 0xdcff]);
    }

    #[test]
    fn no_two_names_become_one() {
        const UNITS: [u16; 7] = [0x61, 0xe9, 0xd7ff, 0xd83e, 0xdd80, 0xdc80, 0xdfff];
        const BYTES: &[u8] = b"a\xed\xed\xa0\xb2\x80\x80\xc3\xa9\xff";
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let units = Vec::from_iter((0..5).map(|_| UNITS[rng.usize(..UNITS.len())]));
            assert_eq!(from_wtf8(&to_wtf8(units.clone())), Some(units));
            let bytes = Vec::from_iter((0..6).map(|_| BYTES[rng.usize(..BYTES.len())]));
            assert_eq!(unescape_bytes(escape_bytes(&bytes)), bytes);
            assert!(from_wtf8(&bytes).is_none_or(|units| to_wtf8(units) == bytes));
        }
        assert_eq!([&b"caf\xe9"[..], b"\xed\xa0\xbe\xed\xb6\x80"].map(from_wtf8), [None, None]);
    }
}
