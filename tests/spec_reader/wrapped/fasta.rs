//! Section 18.6: `FASTA`.

use super::output::Output;
use crate::content::Content;
use crate::fields::*;

pub fn rebuild(
    [mut runs, mut descriptions]: [Fields; 2],
    [residues]: [&Content; 1],
    out: &mut Output,
) -> Result<()> {
    let mut residues = Fields(&residues.bytes);
    while !runs.0.is_empty() {
        let run = runs.varint(u64::MAX)?;
        let (length, is_repeated, shape) = (run / 8, run & 4 != 0, run % 4);
        let count = if is_repeated { runs.varint(u64::MAX)? } else { 1 };
        must(shape != 2 || length != 0, "a line of nothing")?;
        must(shape != 3 || length == 0, "a description has a length")?;
        out.note(format!("fasta: shape {shape}"));
        out.note(if is_repeated { "fasta: repeated" } else { "fasta: one line" });
        for _ in 0..count {
            if shape == 3 {
                let end = descriptions.0.iter().position(|&byte| byte == b'\n');
                let end = end.ok_or(Rejection::Damaged("a description has no line end"))?;
                out.put(descriptions.take(end as u64 + 1)?)?;
            } else {
                out.put(residues.take(length)?)?;
                out.put(["\n", "\r\n", ""][shape as usize].as_bytes())?;
            }
        }
    }
    descriptions.used_up()?;
    residues.used_up()
}
