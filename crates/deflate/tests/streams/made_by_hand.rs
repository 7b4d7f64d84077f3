//! Streams that are legal but odd, and each way in which one can be broken.

use refrain_deflate::{Error, Guess, INPUT_BYTES, Splitter};

use crate::data::noise;
use crate::fixtures::Token::{Literal, Match};
use crate::fixtures::{Writer, by_each_model, literals, odd_streams, stream, streams};
use crate::trip::Tools;

#[test]
fn each_model_is_chosen_for_its_own_stream() {
    let mut tools = Tools::default();
    let mut last = Guess::default();
    // The later ones differ from zlib's only after a piece.
    for (model, fixture) in (0..60).zip(by_each_model()) {
        for guess in [Guess::default(), last] {
            let trip = tools.trip(&fixture.bytes, guess).unwrap();
            assert_eq!((trip.pieces[0].model, trip.correction_bytes()), (model, 0));
            last = trip.pieces[0].next;
        }
    }
}

#[test]
fn another_inflater_reads_the_fixtures() {
    // It refuses incomplete codes, which the RFC does not forbid.
    let is_complete = |name: &str| !["odd-tables", "giant-blocks"].contains(&name);
    for fixture in streams().into_iter().filter(|fixture| is_complete(&fixture.name)) {
        let inflated = miniz_oxide::inflate::decompress_to_vec(&fixture.bytes);
        assert!(inflated.is_ok_and(|plain| plain == fixture.plain), "{}", fixture.name);
    }
}

#[test]
fn odd_streams_round_trip() {
    let mut tools = Tools::default();
    let mut cut = Vec::new();
    for fixture in odd_streams() {
        let followed = [&fixture.bytes[..], b"other data"].concat();
        let trip = tools.trip(&followed, Guess::default()).unwrap();
        assert!(
            trip.plain == fixture.plain && trip.taken == fixture.bytes.len(),
            "{}",
            fixture.name
        );
        if trip.pieces.len() > 1 {
            cut.push(format!("{} {}", fixture.name, trip.pieces.len()));
        }
    }
    assert_eq!(cut, ["many-blocks 2", "giant-blocks 3", "chained-pieces 2"]);
}

#[test]
fn a_block_is_cut_at_the_limit_on_input() {
    let made = stream("noise", |writer| writer.fixed(true, &literals(&noise(1, INPUT_BYTES))));
    let (_, taken) = Splitter::default().next_piece(&made.bytes).unwrap();
    assert!((INPUT_BYTES - 16..=INPUT_BYTES).contains(&taken));
    let trip = Tools::default().trip(&made.bytes, Guess::default()).unwrap();
    assert!(trip.plain == made.plain && trip.pieces.len() == 2);
}

#[test]
fn matches_may_reach_over_the_whole_window() {
    let tokens = [literals(&noise(2, 32_768)), vec![Match(258, 32_768), Match(3, 32_767)]].concat();
    let made = stream("far", |writer| writer.fixed(true, &tokens));
    assert!(Tools::default().trip(&made.bytes, Guess::default()).unwrap().plain == made.plain);
}

#[test]
fn every_prefix_of_a_stream_is_cut_off() {
    let made = stream("kinds", |writer| {
        writer.fixed(false, &[Literal(1), Match(20, 1)]);
        writer.stored(false, b"stored", 0);
        writer.dynamic(
            true,
            &[(1, 1), (18, 138), (18, 117), (1, 1), (0, 1)],
            257,
            &[Literal(0); 30],
        );
    });
    let mut splitter = Splitter::default();
    for length in 0..made.bytes.len() {
        assert_eq!(
            splitter.next_piece(&made.bytes[..length]).unwrap_err(),
            Error::CutOff,
            "{length}"
        );
        assert_eq!(splitter.next_piece(&made.bytes).unwrap().0.plain(), made.plain);
    }
}

#[test]
fn each_broken_rule_has_its_error() {
    fn error_of(write: impl FnOnce(&mut Writer)) -> Error {
        let bytes = [stream("broken", write).bytes, vec![0; 64]].concat();
        Splitter::default().next_piece(&bytes).unwrap_err()
    }
    let fields = |fields: &[(usize, usize)]| {
        error_of(|writer| fields.iter().for_each(|&(value, bits)| writer.number(value, bits)))
    };
    let table = |runs: &[(usize, usize)]| error_of(|writer| writer.dynamic(true, runs, 257, &[]));
    let [stored, fixed, dynamic] = [(1, 3), (3, 3), (5, 3)];
    // Codes are written backwards: this is symbol 257, the length 3.
    let three = (0b100_0000, 7);
    let only_repeats = [dynamic, (0, 14), (1, 12)];
    let only_many_zeros = [dynamic, (0, 14), (1 << 6, 12), (0xfe, 8), (0xfe, 8)];
    for (error, what) in [
        (fields(&[(7, 3)]), "a block of an unknown kind"),
        (fields(&[stored]), "a stored block whose two lengths disagree"),
        (fields(&[fixed, three, (0, 5)]), "a match from before its start"),
        (fields(&[fixed, three, (0b01111, 5)]), "bits that are no code"),
        (fields(&[fixed, (0b0110_0011, 8)]), "bits that are no code"),
        (fields(&[dynamic, (30, 5)]), "a table with too many symbols"),
        (fields(&[dynamic]), "bits that are no code"),
        (fields(&only_repeats), "a run of lengths outside its table"),
        (fields(&only_many_zeros), "a run of lengths outside its table"),
        (table(&[(1, 1), (18, 138), (18, 119)]), "a table with no end symbol"),
        (
            table(&[(1, 1), (1, 1), (18, 138), (18, 116), (1, 1), (0, 1)]),
            "a table with too many codes",
        ),
    ] {
        assert_eq!(error, Error::Malformed(what));
    }
    let long_way_to_258 = fields(&[fixed, (0b1100, 8), (0b0010_0011, 8), (31, 5)]);
    assert_eq!(
        long_way_to_258,
        Error::Irregular("a length of 258 under the symbol for 227 to 257")
    );
}
