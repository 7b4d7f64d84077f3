//! What holds of every parse.

use fastrand::Rng;

use super::naive::{five_rules, lz77_lengths};
use super::parsed;
use crate::paper::{Options, Plan};
use crate::test_texts as texts;
use crate::{Repeat, exact};

/// Runs `check` on every kind of text, from empty to a few thousand bytes, with varied settings.
fn for_many_texts(seed: u64, mut check: impl FnMut(&mut Rng, &[u8], Options, &str)) {
    let mut rng = Rng::with_seed(seed);
    for size in (0..12).chain((0..32).map(|step| 12 + 3 * step * step)) {
        for (kind, text) in texts::every_kind(&mut rng, size) {
            let largest_epsilon = if size < 200 { 1.0 } else { 0.4 };
            let options = Options::default()
                .epsilon(Some(largest_epsilon * (1.0 - rng.f64())))
                .threads(rng.usize(1..4))
                .memory((1 << rng.u32(..20)) - 1);
            let case = format!("{kind}, {size} bytes, {options:?}");
            check(&mut rng, &text, options, &case);
        }
    }
}

fn assert_valid(text: &[u8], start: u64, repeats: &[Repeat], case: &str) {
    let part = |from: u64, length: u64| &text[from as usize..][..length as usize];
    let mut covered = start;
    for repeat in repeats {
        let Repeat { position, source, length } = *repeat;
        assert!(position >= covered && source < position && length >= 2, "{repeat:?} in {case}");
        assert!(part(position, length) == part(source, length), "{repeat:?} in {case}");
        covered = repeat.end();
    }
}

#[test]
fn the_papers_example() {
    let options = Options::default().epsilon(Some(0.455)).extend(false);
    let parse = parsed(b"ababbabbaabbabbaababa", &options);
    let copies: Vec<_> = parse.repeats.iter().map(|r| (r.source + 1, r.length)).collect();
    assert_eq!(copies, [(1, 2), (2, 5), (3, 9), (1, 3)]);
    assert_eq!(parse.phrases, 6);
}

#[test]
fn the_parse_is_that_of_the_five_rules() {
    for_many_texts(10, |_, text, options, case| {
        let parse = parsed(text, &options.clone().extend(false));
        assert_eq!(parse.repeats, five_rules(text, parse.q, 0, 1), "{case}");
        assert!(parse.passes <= Plan::new(text.len() as u64, &options).unwrap().passes, "{case}");
    });
}

#[test]
fn a_later_start_and_an_earlier_stop_follow_the_rules_too() {
    for_many_texts(11, |rng, text, options, case| {
        let start = rng.usize(..=text.len());
        let shortest = rng.usize(..12);
        let options = options.start(start as u64).shortest(shortest as u64);
        let plain = parsed(text, &options.clone().extend(false));
        assert_eq!(plain.repeats, five_rules(text, plain.q, start, shortest), "{case}");
        assert_valid(text, start as u64, &parsed(text, &options).repeats, case);
    });
}

#[test]
fn phrases_are_within_the_bound_and_extending_adds_none() {
    for_many_texts(12, |_, text, options, case| {
        let z = exact::parse(text).unwrap().phrases;
        let extended = parsed(text, &options);
        let plain = parsed(text, &options.extend(false));
        assert_valid(text, 0, &extended.repeats, case);
        assert!(z <= extended.phrases && extended.phrases <= plain.phrases, "{case}");

        // An LZ77 phrase is eaten from both sides, and each bite leaves at most 1/q of a side.
        let bites = u64::from(text.len().max(1).ilog(plain.q as usize)) + 1;
        assert!(plain.phrases <= z * (2 * bites + 2), "{case}");
    });
}

#[test]
fn the_exact_parse_is_lz77() {
    for_many_texts(13, |_, text, _, case| {
        let parse = exact::parse(text).unwrap();
        let mut lengths = lz77_lengths(text);
        assert_eq!(parse.phrases, lengths.len() as u64, "{case}");
        assert_valid(text, 0, &parse.repeats, case);
        lengths.retain(|&length| length > 1);
        assert!(parse.repeats.iter().map(|repeat| repeat.length).eq(lengths), "{case}");
    });
}

/// Long enough for strides, stored prefixes and full buffers all to come into play.
#[test]
fn threads_and_memory_change_nothing_on_long_texts() {
    let mut rng = Rng::with_seed(14);
    for epsilon in [None, Some(0.12)] {
        let text = texts::versioned(&mut rng, 300_000);
        let options = Options::default().epsilon(epsilon);
        let extended = parsed(&text, &options);
        let plain = five_rules(&text, extended.q, 0, 1);
        assert_valid(&text, 0, &extended.repeats, "a long text");
        for (threads, memory) in [(1, 0), (2, 4 << 10), (5, 64 << 10), (1, u64::MAX)] {
            let options = options.clone().threads(threads).memory(memory);
            assert_eq!(parsed(&text, &options).repeats, extended.repeats);
            assert_eq!(parsed(&text, &options.extend(false)).repeats, plain);
        }
    }
}

#[test]
fn extending_finds_a_whole_copy() {
    let half = texts::random(&mut Rng::with_seed(15), 5000, 256);
    let text = [&half[..], b"between", &half[..4321], b"after"].concat();
    let parse = parsed(&text, &Options::default().shortest(32));
    assert_eq!(parse.repeats, [Repeat { position: 5007, source: 0, length: 4321 }]);
}

#[test]
fn the_short_table_saves_passes() {
    let text = texts::random(&mut Rng::with_seed(16), 5000, 4);
    let options = Options::default().epsilon(Some(0.3));
    // 4^6 entries fit, so one pass serves the lengths 6 to 2.
    assert_eq!(parsed(&text, &options).passes + 4, parsed(&text, &options.memory(0)).passes);
}

#[test]
fn windows_inside_copies_are_skipped() {
    let text = texts::versioned(&mut Rng::with_seed(17), 300_000);
    let parse = parsed(&text, &Options::default());
    assert!(parse.bytes_scanned < parse.passes * text.len() as u64 * 2 / 3);
}

#[test]
fn a_long_run_of_blocks_at_the_end_of_a_gap_is_taken_whole() {
    let mut rng = Rng::with_seed(18);
    // Of 8,191 bytes, the lengths are powers of two, and no gap is a multiple of one.
    let mut text = texts::random(&mut rng, 8191 - 50 * 32, 256);
    for _ in 0..50 {
        let source = rng.usize(..5000);
        text.extend_from_within(source..source + 32);
    }
    let parse = parsed(&text, &Options::default().extend(false).shortest(32));
    assert_eq!(parse.repeats.len(), 50);
    assert_eq!(parse.repeats, five_rules(&text, 2, 0, 32));
}
