//! A deliberate fault, with which tests show that a wrong description is caught.

use crate::stream::piece::Piece;

/// A piece whose plain text starts with these bytes has its corrections damaged after they are
/// encoded, so [`Modeller::describe`](crate::Modeller::describe) must refuse it.
///
/// The text is the trigger, so a test needs no access to the modeller and affects no other test.
pub const FAULT_MARKER: &[u8] = b"refrain-deflate: inject a fault here\n";

pub fn inject(piece: &Piece, mut corrections: Vec<u8>) -> Vec<u8> {
    if piece.plain().starts_with(FAULT_MARKER) {
        corrections.resize(corrections.len().max(1), 0);
        corrections[0] ^= 0x80;
    }
    corrections
}
