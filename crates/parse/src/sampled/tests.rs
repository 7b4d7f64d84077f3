use fastrand::Rng;

use super::*;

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
