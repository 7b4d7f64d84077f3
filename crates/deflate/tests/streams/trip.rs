//! The round trip that every test takes.

use fastrand::Rng;
use refrain_deflate::{Described, Error, Guess, Modeller, Recipe, Splitter, WINDOW, is_chained};

use crate::data::{edited, noise, prose};
use crate::spec_reader;

#[derive(Debug)]
pub struct Trip {
    pub plain: Vec<u8>,
    pub pieces: Vec<Described>,
    /// How many bytes of the input were the stream.
    pub taken: usize,
}

impl Trip {
    pub fn wrong_tokens(&self) -> u32 {
        self.pieces.iter().map(|piece| piece.wrong_tokens).sum()
    }

    pub fn correction_bytes(&self) -> usize {
        self.pieces.iter().map(|piece| piece.corrections.len()).sum()
    }
}

#[derive(Default)]
pub struct Tools {
    pub splitter: Splitter,
    pub modeller: Modeller,
}

impl Tools {
    /// Splits and describes a stream, and asserts that both readers give its bytes back.
    pub fn trip(&mut self, input: &[u8], mut guess: Guess) -> Result<Trip, Error> {
        let mut trip = Trip { plain: Vec::new(), pieces: Vec::new(), taken: 0 };
        let mut second_reader = spec_reader::Stream::default();
        loop {
            let (piece, taken) = self.splitter.next_piece(&input[trip.taken..])?;
            let described =
                self.modeller.describe(&piece, guess).expect("what splits can be described");
            let Described { model, ref corrections, next, .. } = described;
            let window = WINDOW.min(trip.plain.len());
            let start = trip.plain.len() - window;
            trip.plain.extend(piece.plain());
            let is_last = piece.is_last();
            let recipe = Recipe { model, corrections, text: &trip.plain[start..], window, is_last };
            let original = &input[trip.taken..][..taken];

            let mut rebuilt = Vec::new();
            self.modeller.rebuild(recipe, &mut rebuilt).unwrap();
            assert!(rebuilt == original, "model {model} rebuilds other bytes");
            if window > 0 && !is_chained(model) {
                Modeller::default().rebuild(recipe, &mut rebuilt).unwrap();
                assert!(rebuilt[taken..] == *original, "model {model} needs the piece before");
            }
            let from_spec = second_reader.piece(model, corrections, piece.plain(), is_last);
            assert!(from_spec == original, "the spec gives other bytes for model {model}");

            trip.taken += taken;
            trip.pieces.push(described);
            guess = next;
            if is_last {
                return Ok(trip);
            }
        }
    }
}

/// Words, near repeats, indentation, runs and noise: something for each rule of a matcher.
pub fn mixed_text(seed: u64, length: usize) -> Vec<u8> {
    let mut rng = Rng::with_seed(seed);
    let mut text = Vec::new();
    while text.len() < length {
        let size = 1 << rng.usize(2..10);
        let stretch = match rng.u8(..8) {
            0 => noise(rng.u64(..), size),
            1 => vec![b' '; rng.usize(..size)],
            2 => (0..size).map(|_| b"aAq\n"[rng.usize(..4)]).collect(),
            3..=5 => {
                let start = text.len().saturating_sub(rng.usize(..40_000));
                edited(&text[start..text.len().min(start + size)], rng.u64(..), rng.usize(..4))
            }
            _ => prose(rng.u64(..), size),
        };
        text.extend(stretch);
    }
    text.truncate(length);
    text
}
