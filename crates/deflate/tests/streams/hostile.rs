//! Damaged streams and made-up corrections.

use std::collections::BTreeSet;

use fastrand::Rng;
use refrain_deflate::{
    CORRECTION_BYTES, Error, Guess, Modeller, PIECE_BYTES, Recipe, Splitter, WINDOW, model_name,
};

use crate::data::noise;
use crate::encoders::zlib_rs;
use crate::fixtures::odd_streams;
use crate::spec_reader;
use crate::trip::{Tools, mixed_text};

fn small_streams() -> Vec<Vec<u8>> {
    let odd =
        odd_streams().into_iter().filter(|odd| odd.plain.len() < 5000 && odd.name != "many-blocks");
    odd.map(|odd| odd.bytes)
        .chain([1, 6, 9].map(|level| zlib_rs(&mixed_text(1, 1500), level)))
        .collect()
}

fn flip_bits(rng: &mut Rng, bytes: &mut [u8]) {
    for _ in 0..rng.usize(1..3) {
        // Mostly near the start, where the tables are.
        let within = bytes.len().min(1 << rng.usize(2..12));
        bytes[rng.usize(..within)] ^= 1 << rng.u8(..8);
    }
}

#[test]
fn a_mutated_stream_is_refused_or_round_trips() {
    let streams = small_streams();
    let mut tools = Tools::default();
    let mut rng = Rng::with_seed(1);
    let mut accepted = 0;
    for _ in 0..600 {
        let mut bytes = rng.choice(&streams).unwrap().clone();
        flip_bits(&mut rng, &mut bytes);
        let trip = tools.trip(&bytes, Guess::default());
        if let Ok(plain) = miniz_oxide::inflate::decompress_to_vec(&bytes) {
            assert!(
                matches!(&trip, Err(Error::Irregular(_))) || trip.as_ref().unwrap().plain == plain
            );
        }
        accepted += usize::from(trip.is_ok());
    }
    assert!((100..500).contains(&accepted), "{accepted}");
}

#[test]
fn made_up_corrections_are_refused_or_code_the_text() {
    let mut tools = Tools::default();
    let mut rng = Rng::with_seed(2);
    let trips: Vec<_> =
        small_streams().iter().map(|bytes| tools.trip(bytes, Guess::default()).unwrap()).collect();
    let mut reasons = BTreeSet::new();
    let mut accepted = 0;
    for _ in 0..4000 {
        let trip = rng.choice(&trips).unwrap();
        let mut corrections = trip.pieces[0].corrections.clone();
        let mut model = trip.pieces[0].model;
        if corrections.is_empty() || rng.bool() {
            corrections = noise(rng.u64(..), rng.usize(1..6));
            // With the first bits 0, the piece is a whole stream.
            corrections[0] >>= rng.u8(..8);
            model = rng.u8(..56);
        } else {
            flip_bits(&mut rng, &mut corrections);
        }
        let recipe = Recipe {
            model,
            corrections: &corrections,
            text: &trip.plain,
            window: 0,
            is_last: true,
        };
        let mut out = vec![7];
        match tools.modeller.rebuild(recipe, &mut out) {
            Err(Error::BadCorrections(reason)) => {
                assert_eq!(out, [7]);
                reasons.insert(reason);
            }
            Err(other) => panic!("{other}"),
            Ok(()) if corrections[0] < 0x0f && accepted < 500 => {
                accepted += 1;
                assert!(
                    out[1..]
                        == spec_reader::Stream::default().piece(
                            model,
                            &corrections,
                            &trip.plain,
                            true
                        )
                );
                let mut splitter = Splitter::default();
                assert!(splitter.next_piece(&out[1..]).unwrap().0.plain() == trip.plain);
            }
            Ok(()) => {}
        }
    }
    assert!(accepted > 100 && reasons.len() >= 7, "{accepted} {reasons:?}");
}

#[test]
fn a_recipe_past_a_limit_is_refused() {
    let zeros = vec![0; PIECE_BYTES + 1];
    let good = Recipe { model: 6, corrections: &[], text: b"text", window: 0, is_last: true };
    let mut modeller = Modeller::default();
    let mut error_of = |recipe| modeller.rebuild(recipe, &mut Vec::new()).unwrap_err();
    for recipe in [
        Recipe { window: 5, ..good },
        Recipe { window: usize::MAX, ..good },
        Recipe { text: &zeros, ..good },
        Recipe { text: &zeros, window: WINDOW + 1, ..good },
        Recipe { corrections: &zeros[..=CORRECTION_BYTES], ..good },
    ] {
        assert_eq!(
            error_of(recipe),
            Error::BadCorrections("a window, text or corrections of the wrong size")
        );
    }
    let incompressible = noise(3, 1 << 20);
    assert_eq!(
        error_of(Recipe { model: 0, text: &incompressible, ..good }),
        Error::BadCorrections("a piece of too many bytes")
    );
    assert_eq!(
        error_of(Recipe { corrections: &zeros[..20], ..good }),
        Error::BadCorrections("corrections left over")
    );
    assert_eq!(model_name(63), None);
    assert_eq!(error_of(Recipe { model: 63, ..good }), Error::UnknownModel(63));
}
