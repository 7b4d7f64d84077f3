//! The prefix-free method against the suffix array, and the choice between them.

use std::io;
use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use fastrand::Rng;

use super::prefix_free::{self, Survey};
use super::suffix_array::parse_with;
use super::*;
use crate::paper::work::Work;
use crate::test_texts::{every_kind, random, runs, versioned};
use crate::{Repeat, paper};

fn parsed(text: &dyn Text, options: &Options) -> Result<Parse, TextError> {
    parse_text(text, &options.clone().threads(2), |_, _| ControlFlow::Continue(()))
}

fn assert_exact(text: &[u8], found: &Parse, case: &str) {
    let lengths = |parse: &Parse| -> Vec<_> {
        parse.repeats.iter().map(|it| (it.position, it.length)).collect()
    };
    let expected = parse(text).unwrap();
    assert_eq!((lengths(found), found.phrases), (lengths(&expected), expected.phrases), "{case}");
    for &Repeat { position, source, length } in &found.repeats {
        let bytes = |start: u64| &text[start as usize..][..length as usize];
        assert!(source < position && bytes(source) == bytes(position), "{case}");
    }
}

/// Copies of `text`, each with a few more changes than the last.
fn edited_copies(rng: &mut Rng, mut text: Vec<u8>, copies: usize) -> Vec<u8> {
    let mut all = Vec::new();
    for _ in 0..copies {
        all.extend(&text);
        let [at, from] = [(); 2].map(|()| rng.usize(..=text.len()));
        let moved = text[from..].iter().take(rng.usize(..30)).copied().collect::<Vec<_>>();
        text.splice(at..text.len().min(at + rng.usize(..20)), moved);
    }
    all
}

#[test]
fn the_lengths_are_the_suffix_arrays_for_any_radius() {
    let rounds = std::env::var("EXACT_ROUNDS").map_or(40, |rounds| rounds.parse().unwrap());
    for seed in 0..rounds {
        let rng = &mut Rng::with_seed(seed);
        let size = if seed < 10 { 2 * seed as usize } else { rng.usize(..2500) };
        for (kind, text) in every_kind(rng, size).into_iter().chain([runs(rng, 4 * size)]) {
            let copies = edited_copies(rng, text[..text.len() / 4].to_vec(), 12);
            for (text, edits) in [(&text[..], ""), (&copies[..], "edited ")] {
                let radius = [1, 2, 3, 4, 7, 16][rng.usize(..6)];
                let work = Work::new(&text, text.len() as u64, &paper::Options::default());
                let survey = Survey::new(&work, radius, u64::MAX).unwrap().unwrap();
                let found = prefix_free::parse(&work, &survey, u64::MAX, |_| ()).unwrap();
                assert_exact(text, &found, &format!("{edits}{kind}, seed {seed}, radius {radius}"));
            }
        }
    }
}

#[test]
fn texts_that_repeat_are_parsed_in_less_memory_than_they_take() {
    let rng = &mut Rng::with_seed(1);
    let size = 3 << 20;
    let first = random(rng, size / 200, 26);
    let mut texts = vec![("edited", edited_copies(rng, first, 200))];
    texts.extend(every_kind(rng, size).into_iter().skip(4));
    for (kind, text) in texts {
        let found = parsed(&text.as_slice(), &Options::default().memory(size as u64 - 1)).unwrap();
        assert!(found.method == Method::PrefixFree && found.memory < size as u64, "{kind}");
        assert_exact(&text, &found, kind);
    }
}

#[test]
fn the_suffix_array_is_used_where_it_is_quicker() {
    let rng = &mut Rng::with_seed(2);
    let method = |text: Vec<u8>| parsed(&text.as_slice(), &Options::default()).unwrap().method;
    assert_eq!(method(vec![0; 1000]), Method::SuffixArray);
    assert_eq!(method(random(rng, 1_100_000, 4)), Method::SuffixArray);
    assert_eq!(method(versioned(rng, 1_100_000)), Method::PrefixFree);
}

#[test]
fn a_refusal_gives_an_amount_that_is_enough() {
    let rng = &mut Rng::with_seed(3);
    let forced = Options::default().method(Method::PrefixFree);
    for (kind, text) in every_kind(rng, 300_000) {
        for options in [Options::default(), forced.clone()] {
            let within = |memory| parsed(&text.as_slice(), &options.clone().memory(memory));
            let Err(TextError::NotEnough { needed }) = within(100_000) else { panic!("{kind}") };
            assert!(within(needed).unwrap().memory <= needed, "{kind}");
        }
    }
}

/// Counts the bytes that are read, and becomes another text after `lasts` of them.
struct Changing<'a> {
    texts: [&'a [u8]; 2],
    lasts: u64,
    read: AtomicU64,
}

impl Text for Changing<'_> {
    fn size(&self) -> u64 {
        self.texts[0].size()
    }

    fn read_at(&self, position: u64, buffer: &mut [u8]) -> io::Result<()> {
        let has_changed = self.read.fetch_add(buffer.len() as u64, Relaxed) >= self.lasts;
        self.texts[usize::from(has_changed)].read_at(position, buffer)
    }
}

#[test]
fn a_text_that_does_not_repeat_is_refused_before_it_has_all_been_read() {
    let text = random(&mut Rng::with_seed(4), 24 << 20, 256);
    let counted = Changing { texts: [&text; 2], lasts: 0, read: 0.into() };
    let refused = parsed(&counted, &Options::default().memory(1 << 20));
    assert!(matches!(refused, Err(TextError::NotEnough { needed }) if needed == 13 * (24 << 20)));
    assert!(counted.read.into_inner() < 16 << 20);
}

#[test]
fn a_text_that_changes_gives_an_error_or_true_copies() {
    let rng = &mut Rng::with_seed(5);
    let options = Options::default().method(Method::PrefixFree);
    let mut noticed = 0;
    for round in 0..60 {
        let (before, after) = (runs(rng, 40_000).1, runs(rng, 40_000).1);
        let text = Changing { texts: [&before, &after], lasts: round * 2500, read: 0.into() };
        match parsed(&text, &options) {
            Err(TextError::TextChanged) => noticed += 1,
            found => {
                for it in found.unwrap().repeats {
                    let bytes = |start: u64| &after[start as usize..][..it.length as usize];
                    assert!(bytes(it.source) == bytes(it.position));
                }
            }
        }
    }
    assert!(noticed > 30, "{noticed}");
}

#[test]
fn the_parse_can_be_cancelled() {
    let text = vec![0; 2 << 20];
    let stopped = parse_text(&text.as_slice(), &Options::default(), |_, _| ControlFlow::Break(()));
    assert!(matches!(stopped, Err(TextError::Pass(paper::Error::Cancelled))));
}

#[test]
fn wide_entries_give_the_same_parse() {
    let text = random(&mut Rng::with_seed(1), 5000, 3);
    assert_eq!(parse_with::<i64>(&text).unwrap(), parse_with::<i32>(&text).unwrap());
}

#[test]
fn memory_grows_with_the_entries() {
    assert_eq!(memory_needed(1000), 13_000);
    assert_eq!(memory_needed(1 << 31), 25 << 31);
    assert_eq!(memory_needed(u64::MAX), u64::MAX);
}

/// Noise that takes no memory, and counts the bytes that are read.
struct Endless(AtomicU64);

impl Text for Endless {
    fn size(&self) -> u64 {
        1 << 40
    }

    fn read_at(&self, position: u64, buffer: &mut [u8]) -> io::Result<()> {
        assert!(self.0.fetch_add(buffer.len() as u64, Relaxed) < 1 << 30, "too much was read");
        Rng::with_seed(position).fill(buffer);
        Ok(())
    }
}

#[test]
fn a_terabyte_of_noise_is_refused_within_its_first_gigabyte() {
    let refused = parsed(&Endless(0.into()), &Options::default().memory(64 << 20));
    assert!(matches!(refused, Err(TextError::NotEnough { needed }) if needed > 1 << 40));
}
