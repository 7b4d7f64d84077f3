//! Parse, encode, decode: the text must come back. The input is a small program that builds the
//! text, since random bytes would have no repeats to find.

#![no_main]

use libfuzzer_sys::fuzz_target;
use refrain_archive::{Archive, Entropy, PackOptions, Packer};
use refrain_format::codec::Method;
use refrain_format::phrases::{Phrase, Segment};
use refrain_parse::sampled::{Parser, Shortest, Tuning, View};

const LONGEST: usize = 32 << 10;

/// A byte below 240 is itself. Another, with the two after it, copies from the text so far.
fn text_of(mut program: &[u8]) -> Vec<u8> {
    let mut text = Vec::new();
    while text.len() < LONGEST {
        program = match *program {
            [scale @ 240..=255, from, length, ref rest @ ..] if !text.is_empty() => {
                let source = text.len() * usize::from(from) / 256;
                let length = usize::from(length) << (scale % 4);
                (source..source + length).for_each(|at| text.push(text[at]));
                rest
            }
            [byte, ref rest @ ..] => {
                text.push(byte);
                rest
            }
            [] => break,
        };
    }
    text
}

/// An archive's chunks are longer than any input here, so this takes the parser across their seams.
fn in_short_chunks(text: &[u8], chunk_bytes: usize, choice: u8) {
    let shortest = usize::from(choice >> 2);
    let tuning = Tuning {
        table_bytes: 1 << 13,
        spacing: 1 << (choice % 6),
        spacing_in_copies: 32,
        candidates: usize::from(choice % 4) + 1,
        shortest: Shortest { resumed: shortest / 2, distant: shortest, visible: shortest },
    };
    let (mut parser, mut phrases, mut end) = (Parser::new(tuning).unwrap(), Vec::new(), 0);
    for (start, chunk) in (0..).step_by(chunk_bytes).zip(text.chunks(chunk_bytes)) {
        let view = View { start, chunk, lookbehind: &mut &text[..start as usize] };
        for copy in parser.parse(view, 0) {
            let (literals, length) = ((copy.position - end) as u32, copy.length as u32);
            phrases.push(Phrase { literals, length, distance: copy.distance() });
            end = copy.end();
        }
    }
    let coded = Segment { text: 0..text.len() as u64, phrases }.encode(Method::Stored).unwrap();
    for (position, phrase) in Segment::decode(&coded).unwrap().copies() {
        let at = |start: u64| &text[start as usize..][..phrase.length as usize];
        assert!(at(position) == at(position - phrase.distance));
    }
}

fuzz_target!(|data: &[u8]| {
    let &[choice, cut, ref program @ ..] = data else { return };
    let text = text_of(program);
    if !text.is_empty() {
        in_short_chunks(&text, 8 * usize::from(cut) + 1, choice);
    }

    let options = PackOptions::default().level(choice % 9 + 1).threads(1).memory(8 << 20);
    let options = match choice >> 6 {
        0 => options.entropy(Entropy::None),
        1 => options.epsilon(0.15),
        _ => options,
    };
    let (first, second) = text.split_at(text.len() * usize::from(cut) / 255);
    let mut bytes = Vec::new();
    let packer = Packer::new(options.owners(false)).stream("first", first).stream("second", second);
    packer.write(&mut bytes, &()).unwrap();

    let archive = Archive::from_reader(&bytes[..], "packed", &()).unwrap().with_threads(1);
    archive.verify(&()).unwrap();
    let mut read = Vec::new();
    archive.read_file("first", &mut read, &()).unwrap();
    archive.read_file("second", &mut read, &()).unwrap();
    assert!(read == text);
});
