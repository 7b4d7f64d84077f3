//! FASTA. The residues are one part, without their line ends, so that an insertion no longer shifts
//! every line after it. The recipe keeps the descriptions, and runs of lines that are alike.

use crate::arena::{Reader, Span, Writer};
use crate::by_product::ByProduct;
use crate::container::{Container, HEAD_BYTES, Holds, Outline, Split, SplitContext};
use crate::error::{Error, Result, ensure};
use crate::job::Job;
use crate::kind::RecipeKind;
use crate::output::Output;
use crate::part::{Part, Role};
use crate::recipe::Recipe;
use crate::streams::Compressor;
use crate::wrapper::Wrapper;

/// A shorter file has too few line ends to pay for a recipe.
const SHORTEST: usize = 2 << 10;

/// The low bits of a line's code, above which is the count of its residues.
const ENDS_IN_LF: u64 = 0;
const ENDS_IN_CRLF: u64 = 1;
const ENDS_THE_FILE: u64 = 2;
const IS_DESCRIPTION: u64 = 3;
const SHAPE_MASK: u64 = 3;
const IS_REPEATED: u64 = 4;
const LENGTH_SHIFT: u32 = 3;

/// A line end costs a compressor over half a byte. With this many lines for each byte of the runs,
/// and this many more for the tables, no trial is needed to see that taking them out pays.
const SURE_LINES_PER_BYTE: u64 = 4;
const SURE_LINES: u64 = 512;
const REPORT_EVERY: u64 = 1 << 20;

pub struct Fasta;

impl Container for Fasta {
    fn kind(&self) -> RecipeKind {
        RecipeKind(5)
    }

    fn wrapper(&self) -> Option<Wrapper> {
        Some(Wrapper::Fasta)
    }

    fn detect(&self, head: &[u8]) -> bool {
        matches!(head, [b'>' | b';', ..]) && has_sequence_lines(head)
    }

    fn split(&self, context: &SplitContext, file: &Part) -> Result<Split> {
        split(context, &file.bytes)
    }

    fn join(
        &self,
        _: &Job,
        recipe: &Recipe,
        _: &Compressor,
        out: &mut Output,
    ) -> Result<Option<ByProduct>> {
        join(recipe, out).map(|()| None)
    }

    fn outline(&self, _: &Recipe) -> Result<Outline> {
        Ok(Outline::of([Role::member(b"")]))
    }

    fn holds(&self) -> Holds {
        Holds::Text
    }
}

/// Whether nearly all is residues but for the descriptions, and some sequence has several lines.
fn has_sequence_lines(head: &[u8]) -> bool {
    let is_residue = |byte: &&u8| byte.is_ascii_alphabetic() || b"*-.\r".contains(byte);
    let mut residues = 0;
    let mut others = 0;
    let mut has_several = false;
    let mut follows_sequence = false;
    for line in head[..head.len().min(HEAD_BYTES as usize)].split(|&byte| byte == b'\n') {
        let is_sequence = !matches!(line, [] | [b'\r'] | [b'>' | b';', ..]);
        if is_sequence {
            let count = line.iter().filter(is_residue).count();
            residues += count;
            others += line.len() - count;
        }
        has_several |= is_sequence && follows_sequence;
        follows_sequence = is_sequence;
    }
    head.len() >= SHORTEST && has_several && others <= residues / 64
}

struct Runs {
    out: Writer,
    code: u64,
    count: u64,
}

impl Runs {
    fn add(&mut self, code: u64) -> Result<()> {
        if code != self.code {
            self.close()?;
        }
        self.code = code;
        self.count += 1;
        Ok(())
    }

    fn close(&mut self) -> Result<()> {
        match std::mem::take(&mut self.count) {
            0 => Ok(()),
            1 => self.out.varint(self.code),
            count => {
                self.out.varint(self.code | IS_REPEATED)?;
                self.out.varint(count)
            }
        }
    }
}

/// Moves one line's residues to `residues`, and gives its code.
fn take_line(input: &mut Reader, residues: &mut Writer) -> Result<u64> {
    let start = residues.position();
    let mut holds_return = false;
    let has_end = input.until(b'\n', |bytes| {
        let Some((&last, before)) = bytes.split_last() else { return Ok(()) };
        if holds_return {
            residues.byte(b'\r')?;
        }
        holds_return = last == b'\r';
        residues.write(if holds_return { before } else { bytes })
    })?;
    let shape = match (has_end, holds_return) {
        (true, true) => ENDS_IN_CRLF,
        (true, false) => ENDS_IN_LF,
        (false, true) => residues.byte(b'\r').map(|()| ENDS_THE_FILE)?,
        (false, false) => ENDS_THE_FILE,
    };
    Ok((residues.position() - start) << LENGTH_SHIFT | shape)
}

fn split(context: &SplitContext, file: &Span) -> Result<Split> {
    let job @ Job { arena, .. } = context.job;
    let mut input = Reader::new(file.clone());
    let [mut descriptions, mut residues] = [(); 2].map(|()| Writer::new(arena));
    let mut runs = Runs { out: Writer::new(arena), code: 0, count: 0 };
    let mut lines = 0;
    let mut reported = 0;
    while let Some(&first) = input.peek(1)?.first() {
        let start = input.position();
        if matches!(first, b'>' | b';') && input.until(b'\n', |_| Ok(()))? {
            let length = input.position() - start;
            input.seek(start)?;
            input.pass(length, |bytes| descriptions.write(bytes))?;
            runs.add(IS_DESCRIPTION)?;
        } else {
            input.seek(start)?;
            runs.add(take_line(&mut input, &mut residues)?)?;
            lines += 1;
        }
        if start - reported >= REPORT_EVERY {
            job.advance(start - reported)?;
            reported = start;
        }
    }
    runs.close()?;
    let residues = context.part(residues.take()?, Role::member(b""))?;
    Ok(Split {
        is_sure_gain: lines >= SURE_LINES + SURE_LINES_PER_BYTE * runs.out.position(),
        sections: vec![runs.out.take()?, descriptions.take()?],
        parts: vec![Part { kind: None, ..residues }],
        ..Split::default()
    })
}

fn join(recipe: &Recipe, out: &mut Output) -> Result<()> {
    let [residues] = recipe.fixed_parts()?;
    let mut residues = Reader::new(residues.bytes.clone());
    let [mut runs, mut descriptions] = recipe.sections()?;
    while runs.left() > 0 {
        let code = runs.varint()?;
        let count = if code & IS_REPEATED == 0 { 1 } else { runs.varint()? };
        let length = code >> LENGTH_SHIFT;
        let shape = code & SHAPE_MASK;
        let is_legal = match shape {
            ENDS_THE_FILE => length > 0,
            IS_DESCRIPTION => length == 0,
            _ => true,
        };
        ensure(is_legal, "a line's code is not known")?;
        for _ in 0..count {
            residues.pass(length, |bytes| out.write(bytes))?;
            if shape == IS_DESCRIPTION && !descriptions.until(b'\n', |bytes| out.write(bytes))? {
                return Err(Error::CutOff);
            }
            out.write(match shape {
                ENDS_IN_CRLF => b"\r\n",
                ENDS_THE_FILE => b"",
                _ => b"\n",
            })?;
        }
    }
    descriptions.finish()?;
    residues.finish()
}
