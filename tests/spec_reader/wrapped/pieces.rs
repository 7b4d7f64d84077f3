//! Section 18.1: deflate streams, piece by piece.

use super::output::Output;
use crate::deflate::Stream;
use crate::fields::*;

pub fn deflate(streams: &mut Fields, plain: &[u8], out: &mut Output) -> Result<Vec<u8>> {
    let mut stream = Stream::default();
    let most_pieces = 16 + length(plain) / 1024;
    let mut plain = Fields(plain);
    let mut deflated = Vec::new();
    for _ in 0..most_pieces {
        let head = streams.u8()?;
        let (model, has_corrections, is_followed) = (head / 4, head & 2 != 0, head & 1 != 0);
        let text = if is_followed { plain.take(streams.varint(u64::MAX)?)? } else { plain.rest() };
        must(length(text) <= PIECE_BYTES, "a piece is too long")?;
        let corrections =
            if has_corrections { streams.bytes(CORRECTION_BYTES)? } else { Vec::new() };
        if model > LAST_MODEL {
            return Err(Rejection::NeedsNewer);
        }
        out.note(format!("deflate: model {model}"));
        out.note_if(!corrections.is_empty(), "deflate: corrections");
        deflated.extend(stream.piece(model, &corrections, text, !is_followed));
        if !is_followed {
            return Ok(deflated);
        }
        out.note("deflate: several pieces");
    }
    must(false, "a stream has too many pieces").map(|()| deflated)
}
