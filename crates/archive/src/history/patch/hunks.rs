//! The hunks of a unified diff. `imara-diff` finds them; its own printer takes only UTF-8.

use std::io::{self, Write};
use std::ops::Range;

use imara_diff::{Algorithm, Diff, Hunk, InternedInput, Token};

/// Unchanged lines that are shown around each change.
const CONTEXT: u32 = 3;

pub fn write(out: &mut dyn Write, old: &[u8], new: &[u8]) -> io::Result<()> {
    let input = InternedInput::new(old, new);
    let mut diff = Diff::compute(Algorithm::Histogram, &input);
    diff.postprocess_lines(&input);
    let changes = Vec::from_iter(diff.hunks());
    for group in changes.chunk_by(|a, b| b.before.start - a.before.end <= 2 * CONTEXT) {
        write_group(out, &input, group)?;
    }
    Ok(())
}

/// Writes changes whose contexts meet, as one hunk.
fn write_group(
    out: &mut dyn Write,
    input: &InternedInput<&[u8]>,
    group: &[Hunk],
) -> io::Result<()> {
    let (Some(first), Some(last)) = (group.first(), group.last()) else { return Ok(()) };
    let above = first.before.start.min(CONTEXT);
    let below = (input.before.len() as u32 - last.before.end).min(CONTEXT);
    let old = first.before.start - above..last.before.end + below;
    let new = first.after.start - above..last.after.end + below;
    writeln!(out, "@@ -{} +{} @@", show(&old), show(&new))?;

    let mut write_lines = |sign: u8, tokens: &[Token], range: Range<u32>| {
        for &token in &tokens[range.start as usize..range.end as usize] {
            let line = input.interner[token];
            out.write_all(&[sign])?;
            out.write_all(line)?;
            if !line.ends_with(b"\n") {
                out.write_all(b"\n\\ No newline at end of file\n")?;
            }
        }
        io::Result::Ok(())
    };
    let mut done = old.start;
    for Hunk { before, after } in group {
        write_lines(b' ', &input.before, done..before.start)?;
        write_lines(b'-', &input.before, before.clone())?;
        write_lines(b'+', &input.after, after.clone())?;
        done = before.end;
    }
    write_lines(b' ', &input.before, done..old.end)
}

/// Lines count from 1, and an empty range is given by the line before it.
fn show(lines: &Range<u32>) -> String {
    match lines.len() {
        0 => format!("{},0", lines.start),
        1 => lines.end.to_string(),
        count => format!("{},{count}", lines.start + 1),
    }
}
