//! Section 18.1: deflate streams, piece by piece.

use refrain_deflate::{CORRECTION_BYTES, PIECE_BYTES};

use super::output::Output;
use crate::fields::*;

pub fn deflate(streams: &mut Fields, plain: &[u8], out: &mut Output) -> Result<Vec<u8>> {
    let mut stream = refrain_deflate::Modeller::default();
    let whole = plain;
    let mut plain = Fields(plain);
    let mut deflated = Vec::new();
    loop {
        let head = streams.u8()?;
        let (model, has_corrections, is_followed) = (head / 4, head & 2 != 0, head & 1 != 0);
        let start = whole.len() - plain.0.len();
        let text = if is_followed { plain.take(streams.varint(u64::MAX)?)? } else { plain.rest() };
        must(length(text) <= PIECE_BYTES as u64, "a piece is too long")?;
        let corrections =
            if has_corrections { streams.bytes(CORRECTION_BYTES as u64)? } else { Vec::new() };
        if model == 63 {
            return Err(Rejection::NeedsNewer);
        }
        out.note(format!("deflate: model {model}"));
        out.note_if(!corrections.is_empty(), "deflate: corrections");
        out.note_if(is_followed, "deflate: several pieces");
        let window = start.min(32768);
        let text = &whole[start - window..start + text.len()];
        let recipe = refrain_deflate::Recipe {
            model,
            corrections: &corrections,
            text,
            window,
            is_last: !is_followed,
        };
        stream.rebuild(recipe, &mut deflated).or(Err(Rejection::Damaged("deflate")))?;
        if !is_followed {
            return Ok(deflated);
        }
    }
}
