use fastrand::Rng;

use super::*;
use crate::test_texts::every_kind;

const TUNING: Tuning = Tuning {
    table_bytes: 1 << 20,
    spacing: 32,
    spacing_in_copies: 64,
    candidates: 4,
    shortest: Shortest { resumed: 16, distant: 64, visible: 64 },
};

fn noise(rng: &mut Rng, length: usize) -> Vec<u8> {
    let mut bytes = vec![0; length];
    rng.fill(&mut bytes);
    bytes
}

/// The text so far, in short pages, none of which can be had before `lost_until`.
struct Pages<'a> {
    text: &'a [u8],
    lost_until: u64,
}

impl Lookbehind for Pages<'_> {
    fn around(&mut self, position: u64) -> Option<(u64, &[u8])> {
        let page = self.text.chunks(1000).nth(position as usize / 1000)?;
        (position >= self.lost_until).then_some((position / 1000 * 1000, page))
    }

    fn is_at_hand(&self, _: u64) -> bool {
        true
    }
}

/// Parses `text`, checks every copy, and gives the number of literals.
fn literals(text: &[u8], tuning: Tuning, chunk_bytes: usize, lost_until: u64) -> usize {
    let mut parser = Parser::new(tuning).unwrap();
    let mut end = 0;
    let mut copied = 0;
    for (start, chunk) in (0..).step_by(chunk_bytes).zip(text.chunks(chunk_bytes)) {
        let lookbehind = &mut Pages { text: &text[..start], lost_until };
        for copy in parser.parse(View { start: start as u64, chunk, lookbehind }, 0) {
            let [position, source, length] =
                [copy.position, copy.source, copy.length].map(|number| number as usize);
            assert!(length > 0 && source < position && position >= end.max(start));
            assert!(copy.source >= lost_until.min(start as u64));
            assert!(text[source..][..length] == chunk[position - start..][..length]);
            (end, copied) = (position + length, copied + length);
        }
    }
    text.len() - copied
}

#[test]
fn copies_are_true_for_any_text_tuning_and_chunks() {
    for seed in 0..300 {
        let mut rng = Rng::with_seed(seed);
        let letters = [1, 2, 4, 255][rng.usize(..4)];
        let mut text = vec![0];
        for _ in 0..rng.usize(..60) {
            text.extend((0..rng.usize(..200)).map(|_| rng.u8(..letters)));
            let source = rng.usize(..text.len());
            for at in source..source + rng.usize(..2000) {
                text.push(text[at]);
            }
        }
        let shortest = rng.usize(1..100);
        let tuning = Tuning {
            table_bytes: 1 << rng.u32(..20),
            spacing: rng.u32(..300),
            spacing_in_copies: rng.u32(..300),
            candidates: rng.usize(1..=4),
            shortest: Shortest { resumed: shortest / 2, distant: shortest, visible: shortest },
        };
        let lost_until = if rng.bool() { 1000 * rng.u64(..20) } else { 0 };
        assert!(literals(&text, tuning, rng.usize(1..30_000), lost_until) > 0, "seed {seed}");
    }
}

#[test]
fn an_edited_version_costs_little_more_than_its_edits() {
    let mut rng = Rng::with_seed(1);
    let first = noise(&mut rng, 200_000);
    let mut second = first.clone();
    for at in (1000..190_000).step_by(2000) {
        second.splice(at..at + rng.usize(..9), noise(&mut rng, 5));
    }
    let new = literals(&[first, second].concat(), TUNING, 1 << 16, 0) - 200_000;
    assert!(new < 95 * 8, "{new}");
}

#[test]
fn runs_and_short_periods_are_copies() {
    let mut rng = Rng::with_seed(2);
    for period in (1..=70).chain([255, 1000]) {
        for unit in [vec![0; period], noise(&mut rng, period), noise(&mut rng, period)] {
            let text: Vec<u8> = unit.into_iter().cycle().take(300_000).collect();
            let left = literals(&text, TUNING, 1 << 16, 0);
            assert!(left < 2 * period + 100, "period {period}: {left}");
        }
    }
}

#[test]
fn full_tables_still_remember_the_start() {
    let mut rng = Rng::with_seed(3);
    let early = noise(&mut rng, 1 << 20);
    let text = [&early[..], &noise(&mut rng, 16 << 20), &early].concat();
    let new = literals(&text, Tuning { table_bytes: 32 << 10, ..TUNING }, 1 << 20, 0) - (17 << 20);
    assert_eq!(new, 0);
}

#[test]
fn dna_has_few_letters_and_padding_does_not() {
    let bytes = noise(&mut Rng::with_seed(4), 100_000);
    let mapped = |letters: &[u8; 4]| -> Vec<u8> {
        bytes.iter().map(|byte| letters[usize::from(byte % 4)]).collect()
    };
    assert!(has_few_letters(&mapped(b"ACGT")));
    assert!(!has_few_letters(&mapped(b"\0\0\0x")) && !has_few_letters(&bytes));
}

/// Parses as workers do: with several matchers, and anchors of whichever `density` was guessed.
fn side_by_side(
    text: &[u8],
    chunk_bytes: usize,
    mut density: impl FnMut() -> Density,
) -> Vec<Repeat> {
    let (mut index, mut seam) = (Index::new(TUNING).unwrap(), Seam::default());
    let mut matchers = [(); 3].map(|()| Matcher::new(TUNING));
    let mut all = Vec::new();
    for (start, chunk) in (0..).step_by(chunk_bytes).zip(text.chunks(chunk_bytes)) {
        let lookbehind = &mut &text[..start as usize];
        let leads = index.look_up(start, chunk, Anchors::new(chunk, &TUNING, density()));
        matchers.rotate_left(1);
        let mut repeats = matchers[0].parse(View { start, chunk, lookbehind }, &leads, 0);
        seam.join(View { start, chunk, lookbehind }, &mut repeats);
        all.extend(repeats);
    }
    all
}

#[test]
fn the_guess_at_the_density_changes_no_copy() {
    for seed in 0..6 {
        let rng = &mut Rng::with_seed(seed);
        let mut text = Vec::new();
        for _ in 0..2 {
            text.extend(noise(rng, 900_000));
            text.extend(every_kind(rng, 20_000).into_iter().flat_map(|(_, kind)| kind));
            text.extend_from_within(300_000..400_000);
        }
        let chunk_bytes = rng.usize(10_000..200_000);
        let expected = side_by_side(&text, chunk_bytes, || Density::Full);
        assert!(side_by_side(&text, chunk_bytes, || Density::Far) == expected);
        assert!(
            side_by_side(&text, chunk_bytes, || [Density::Far, Density::Full][rng.usize(..2)])
                == expected
        );
        let bytes = |start: u64, length: u64| &text[start as usize..][..length as usize];
        assert!(
            expected.iter().all(|it| bytes(it.source, it.length) == bytes(it.position, it.length))
        );
        assert!(expected.is_sorted_by(|a, b| a.end() <= b.position));
    }
}

#[test]
fn a_copy_keeps_its_distance_from_chunk_to_chunk() {
    for (kind, text) in every_kind(&mut Rng::with_seed(5), 400_000) {
        let repeats = side_by_side(&text, 5000, || Density::Full);
        for pair in repeats.windows(2).filter(|pair| pair[0].end() % 5000 == 0) {
            let end = pair[0].end() as usize;
            if text[end] == text[end - pair[0].distance() as usize] {
                assert_eq!(
                    (pair[1].position, pair[1].distance()),
                    (end as u64, pair[0].distance()),
                    "{kind}"
                );
            }
        }
    }
}
