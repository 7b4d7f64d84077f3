//! The input is taken as a deflate stream, which must be refused or come back bit for bit; and as a
//! recipe, which must be refused or give a stream that does.

#![no_main]

use std::cell::RefCell;

use libfuzzer_sys::fuzz_target;
use refrain_deflate::{Guess, Modeller, Recipe, Splitter, WINDOW};

/// A few bytes can inflate to megabytes. Two pieces reach all the code that more would.
const MOST_PIECES: usize = 2;

thread_local! {
    /// Kept between inputs as in the archiver, since nothing in them is ever cleared.
    static TOOLS: RefCell<(Splitter, Modeller)> = RefCell::default();
}

fn round_trip(splitter: &mut Splitter, modeller: &mut Modeller, mut input: &[u8]) {
    let mut text = Vec::new();
    let mut guess = Guess::default();
    for _ in 0..MOST_PIECES {
        let Ok((piece, taken)) = splitter.next_piece(input) else { return };
        let described = modeller.describe(&piece, guess).expect("what splits can be described");
        text.drain(..text.len().saturating_sub(WINDOW));
        let window = text.len();
        text.extend(piece.plain());
        let is_last = piece.is_last();
        let recipe = Recipe {
            model: described.model,
            corrections: &described.corrections,
            text: &text,
            window,
            is_last,
        };
        let mut rebuilt = Vec::new();
        modeller.rebuild(recipe, &mut rebuilt).expect("a description can be rebuilt");
        assert!(rebuilt == input[..taken]);
        if is_last {
            return;
        }
        input = &input[taken..];
        guess = described.next;
    }
    *splitter = Splitter::default();
}

fn as_recipe(splitter: &mut Splitter, modeller: &mut Modeller, input: &[u8]) {
    let &[choice, length, window, ref rest @ ..] = input else { return };
    let Some((corrections, seed)) = rest.split_at_checked(length.into()) else { return };
    // Repeating the text gives it matches, and a length at which searches leap.
    let text = seed.repeat(if choice & 0x40 != 0 { 8 } else { 1 });
    let recipe = Recipe {
        model: choice % 64,
        corrections,
        text: &text,
        window: window.into(),
        is_last: choice < 0x80,
    };
    let mut rebuilt = Vec::new();
    if modeller.rebuild(recipe, &mut rebuilt).is_ok() {
        round_trip(splitter, modeller, &rebuilt);
    }
}

fuzz_target!(|input: &[u8]| {
    TOOLS.with_borrow_mut(|(splitter, modeller)| {
        round_trip(splitter, modeller, input);
        as_recipe(splitter, modeller, input);
    });
});
