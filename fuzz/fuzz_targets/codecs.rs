//! Any bytes come back from block sorting and LZMA, and any payload of literals is decoded in
//! bounded time and memory, without a panic.

#![no_main]

use libfuzzer_sys::fuzz_target;
use refrain_format::codec::Method;
use refrain_format::literals::Literals;
use refrain_format::stream;

const MOST_LITERALS: usize = 256 << 10;

fn decode(literals: refrain_format::Result<Literals>, part: u8) -> Option<Vec<u8>> {
    let literals = literals.ok().filter(|literals| literals.count() <= MOST_LITERALS)?;
    let wanted = literals.count() * usize::from(part) / 255;
    let mut out = Vec::new();
    literals.decode_prefix(wanted, 1, &mut out).ok()?;
    assert!((wanted..=literals.count()).contains(&out.len()));
    Some(out)
}

fuzz_target!(|data: &[u8]| {
    let Some((&choice, bytes)) = data.split_first() else { return };
    decode(Literals::from_payload(bytes), 255);
    decode(Literals::from_remains(bytes), choice);

    // Repeating makes it long enough for several lanes, and for sorting in halves.
    let text = [&bytes.repeat(1 << (choice % 4))[..], &[choice]].concat();
    let method = if choice < 224 { Method::Bwt { threads: 2 } } else { Method::Lzma };
    let mut payload = Vec::new();
    stream::put(&mut payload, &text, method).unwrap();
    assert!(
        text.len() > MOST_LITERALS || decode(Literals::from_payload(&payload), 255) == Some(text)
    );
    // A fuzzer could not make a sound stream to damage.
    let at = payload.len() * usize::from(choice) / 256;
    payload[at] ^= bytes.first().copied().unwrap_or(1);
    decode(Literals::from_payload(&payload), 255);
});
