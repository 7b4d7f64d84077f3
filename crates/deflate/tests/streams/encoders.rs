//! Streams from real encoders fit their models.

use std::io::Write;
use std::process::{Command, Stdio};

use refrain_deflate::{Guess, Modeller, Splitter};

use crate::data::{noise, padded};
use crate::trip::{Tools, Trip, mixed_text};

fn filtered(program: &str, arguments: &[&str], text: &[u8]) -> Vec<u8> {
    let mut child = Command::new(program)
        .args(arguments)
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .unwrap();
    let mut stdin = child.stdin.take().unwrap();
    let output = std::thread::scope(|scope| {
        scope.spawn(move || stdin.write_all(text).unwrap());
        child.wait_with_output().unwrap()
    });
    assert!(output.status.success());
    output.stdout
}

/// With gzip's trailer, which the splitter has to leave.
fn gnu_gzip(text: &[u8], level: u8) -> Vec<u8> {
    filtered("gzip", &["-n", &format!("-{level}")], text).split_off(10)
}

/// The streams, end to end, that `script` makes of `text` with `deflate(text, level, memory)`.
fn zlib(script: &str, text: &[u8]) -> Vec<u8> {
    let prelude = "
import sys, zlib
text = sys.stdin.buffer.read()
def deflate(text, level, memory=8, strategy=0):
    encoder = zlib.compressobj(level, 8, -15, memory, strategy)
    sys.stdout.buffer.write(encoder.compress(text) + encoder.flush())
";
    filtered("python3", &["-c", &format!("{prelude}{script}")], text)
}

pub fn zlib_rs(text: &[u8], level: u8) -> Vec<u8> {
    let config =
        zlib_rs::DeflateConfig { window_bits: -15, ..zlib_rs::DeflateConfig::new(level.into()) };
    let mut room = vec![0; zlib_rs::compress_bound(text.len())];
    let (deflated, code) = zlib_rs::compress_slice(&mut room, text, config);
    assert_eq!(code, zlib_rs::ReturnCode::Ok);
    deflated.to_vec()
}

fn trips(mut streams: &[u8]) -> Vec<Trip> {
    let mut tools = Tools::default();
    let mut trips = Vec::new();
    while !streams.is_empty() {
        let trip = tools.trip(streams, Guess::default()).unwrap();
        streams = &streams[trip.taken..];
        trips.push(trip);
    }
    trips
}

#[test]
fn zlib_needs_no_corrections_at_any_level() {
    let text = mixed_text(1, 200_000);
    let trips = trips(&zlib(
        "for memory in 8, 9:\n for level in range(1, 10): deflate(text, level, memory)",
        &text,
    ));
    assert_eq!(trips.len(), 18);
    for (index, trip) in trips.iter().enumerate() {
        assert!(trip.plain == text);
        // At level 9 the two hashes may agree, and then only the blocks' length is to be told.
        let allowed = if index >= 9 && trip.pieces[0].model <= 9 { 6 } else { 0 };
        assert!(
            trip.wrong_tokens() == 0 && trip.correction_bytes() <= allowed,
            "{index}: {:?}",
            trip.pieces
        );
    }
}

#[test]
fn tiny_streams_of_zlib_need_no_corrections_whatever_their_kind() {
    let text = mixed_text(2, 30_000);
    let streams = zlib("for n in range(300): deflate(text[n * 97:][:n * n // 40], 6)", &text);
    let mut kinds = [0; 4];
    let mut start = 0;
    for trip in trips(&streams) {
        assert_eq!(trip.correction_bytes(), 0, "{} bytes", trip.plain.len());
        kinds[usize::from(streams[start] >> 1 & 3)] += 1;
        start += trip.taken;
    }
    assert!(kinds[..3].iter().all(|&count| count > 0), "{kinds:?}");
}

#[test]
fn codes_that_zlib_has_to_shorten_are_predicted() {
    let mut text = Vec::new();
    let mut counts = [1, 2];
    for byte in 0..18 {
        text.extend(vec![byte; counts[0]]);
        counts = [counts[1], counts[0] + counts[1]];
    }
    let trips = trips(&zlib("deflate(text, 6, 8, zlib.Z_HUFFMAN_ONLY)", &text));
    assert_eq!((trips[0].pieces[0].model, trips[0].correction_bytes()), (0, 0));
}

#[test]
fn zlibs_other_settings_round_trip() {
    let script = "
deflate(text, 0)
deflate(text, 6, 1)
for strategy in range(1, 5): deflate(text, 6, 8, strategy)";
    let text = mixed_text(3, 70_000);
    let trips = trips(&zlib(script, &text));
    assert!(trips.len() == 6 && trips.iter().all(|trip| trip.plain == text));
    assert!(trips[0].correction_bytes() < 16, "stored: {:?}", trips[0].pieces);
}

#[test]
fn long_streams_cost_a_few_bytes_a_piece() {
    let text = [mixed_text(4, 700_000), noise(5, 40_000), mixed_text(6, 400_000)].concat();
    for trip in trips(&zlib("deflate(text, 1); deflate(text, 6)", &text)) {
        assert!(trip.plain == text && trip.pieces.len() > 1);
        assert!(
            trip.wrong_tokens() == 0 && trip.correction_bytes() <= 2 * trip.pieces.len(),
            "{:?}",
            trip.pieces
        );
    }
}

#[test]
fn gnu_gzip_is_exact_at_every_level() {
    let text = mixed_text(7, 200_000);
    let mut tools = Tools::default();
    for level in 1..=9 {
        let deflated = gnu_gzip(&text, level);
        let trip = tools.trip(&deflated, Guess::default()).unwrap();
        assert!(trip.plain == text && trip.taken + 8 == deflated.len());
        assert!(
            trip.wrong_tokens() == 0 && trip.correction_bytes() <= 8,
            "level {level}: {:?}",
            trip.pieces
        );
    }
}

#[test]
fn restarts_and_rsyncable_blocks_cost_no_wrong_token() {
    let text = mixed_text(7, 600_000);
    for (program, option) in
        [("pigz", "-1"), ("pigz", "-3"), ("pigz", "-6"), ("gzip", "--rsyncable")]
    {
        let deflated = filtered(program, &["-n", option], &text).split_off(10);
        let trip = Tools::default().trip(&deflated, Guess::default()).unwrap();
        assert!(
            trip.plain == text && trip.wrong_tokens() == 0,
            "{program} {option}: {:?}",
            trip.pieces
        );
    }
}

#[test]
fn cargo_is_exact_where_its_search_runs_out_of_steps() {
    let text = [padded(1, 1000), mixed_text(9, 100_000)].concat();
    let trip = Tools::default().trip(&zlib_rs(&text, 9), Guess::default()).unwrap();
    assert!(trip.plain == text && trip.wrong_tokens() == 0, "{:?}", trip.pieces);
}

#[test]
fn zlib_rs_and_miniz_are_all_but_exact() {
    let text = mixed_text(8, 100_000);
    let of_zlib_rs = (1..=9).map(|level| ("zlib-rs", level, zlib_rs(&text, level)));
    let of_miniz = [4, 6, 9]
        .map(|level| ("miniz", level, miniz_oxide::deflate::compress_to_vec(&text, level)));
    let mut tools = Tools::default();
    for (family, level, deflated) in of_zlib_rs.chain(of_miniz) {
        let trip = tools.trip(&deflated, Guess::default()).unwrap();
        assert!(
            trip.plain == text && trip.wrong_tokens() < 10,
            "{family} {level}: {:?}",
            trip.pieces
        );
        assert!(trip.correction_bytes() < 32, "{family} {level}: {:?}", trip.pieces);
    }
}

#[test]
fn a_description_does_not_depend_on_earlier_work() {
    let mut splitter = Splitter::default();
    let mut used = Modeller::default();
    let mut guess = Guess::default();
    for seed in 0..40 {
        let text = mixed_text(seed % 3, [300, 5000, 20_000, 50_000][seed as usize % 4]);
        let deflated = miniz_oxide::deflate::compress_to_vec(&text, [1, 2, 6][seed as usize % 3]);
        let deflated = if seed % 5 < 3 { zlib_rs(&text, 1 + seed as u8 % 9) } else { deflated };
        let (piece, _) = splitter.next_piece(&deflated).unwrap();
        let described = used.describe(&piece, guess).unwrap();
        assert_eq!(described, Modeller::default().describe(&piece, guess).unwrap(), "seed {seed}");
        guess = described.next;
    }
}

#[test]
fn a_known_encoder_is_noticed_after_an_unknown_one() {
    let text = mixed_text(9, 5000);
    let unknown = miniz_oxide::deflate::compress_to_vec(&text, 1);
    let known = gnu_gzip(&text, 6);
    let mut tools = Tools::default();
    let mut guess = Guess::default();
    let mut wrong_tokens = |deflated: &[u8]| {
        let (piece, _) = tools.splitter.next_piece(deflated).unwrap();
        let described = tools.modeller.describe(&piece, guess).unwrap();
        guess = described.next;
        described.wrong_tokens
    };
    assert!((0..100).all(|_| wrong_tokens(&unknown) > 0));
    assert!((0..64).any(|_| wrong_tokens(&known) == 0));
}
