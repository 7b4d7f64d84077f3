//! Seeded inputs for the unit tests.

use crate::stream::piece::Piece;
use crate::stream::split::Splitter;

/// Words from a small vocabulary, so that matches are of many lengths.
pub fn words(seed: u64, length: usize) -> Vec<u8> {
    let mut rng = fastrand::Rng::with_seed(seed);
    let mut text = Vec::new();
    while text.len() < length {
        let rarest = rng.u64(1..400);
        let mut word = fastrand::Rng::with_seed(rng.u64(..rarest));
        text.extend((0..word.usize(1..9)).map(|_| word.u8(b'a'..b'm')));
        text.push(b' ');
    }
    text.truncate(length);
    text
}

/// The first piece of the stream that miniz makes of `text`.
pub fn first_piece(text: &[u8], level: u8) -> Piece {
    let deflated = miniz_oxide::deflate::compress_to_vec(text, level);
    Splitter::default().next_piece(&deflated).unwrap().0
}
