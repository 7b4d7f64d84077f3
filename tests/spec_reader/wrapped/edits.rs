//! Section 18.2: names and edits.

use super::output::Output;
use crate::fields::*;

pub fn name(names: &mut Fields, previous: &[u8]) -> Result<Vec<u8>> {
    let dropped = names.varint(length(previous))? as usize;
    let name = [&previous[..previous.len() - dropped], &names.bytes(u64::MAX)?].concat();
    must(name.len() <= 65_535, "a member's name is too long")?;
    Ok(name)
}

pub fn edit(edits: &mut Fields, mut expected: Vec<u8>, out: &mut Output) -> Result<Vec<u8>> {
    let code = edits.varint(u64::MAX)?;
    if code % 2 == 1 {
        let new_length = edits.varint(HEADER_BYTES)? as usize;
        out.note_if(new_length < expected.len(), "edit: cut");
        out.note_if(new_length > expected.len(), "edit: filled up");
        expected.resize(new_length, 0);
    }
    must(length(&expected) <= HEADER_BYTES, "a header is too long")?;
    out.note_if(code == 0, "edit: no change");
    out.note_if(code / 2 > 1, "edit: several changes");
    let mut at = 0;
    for _ in 0..code / 2 {
        at += edits.varint(HEADER_BYTES)? as usize;
        let new = edits.bytes(HEADER_BYTES)?;
        must(!new.is_empty() && at + new.len() <= expected.len(), "an illegal edit")?;
        expected[at..][..new.len()].copy_from_slice(&new);
        at += new.len();
    }
    Ok(expected)
}
