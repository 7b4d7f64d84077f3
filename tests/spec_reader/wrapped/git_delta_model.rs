//! Section 18.12: the delta model.

use std::collections::HashMap;

use super::git_pack::{copy, varint};
use super::output::Output;
use crate::fields::*;

pub struct Correction {
    pub hits: u64,
    pub literals: usize,
    pub shift: i64,
    pub length: usize,
}

const WRONG: &str = "a correction does not fit";

struct Model<'a> {
    base: &'a [u8],
    target: &'a [u8],
    blocks: HashMap<&'a [u8], Vec<usize>>,
    end: usize,
    source_end: usize,
    left: usize,
}

pub fn delta(
    base: &[u8],
    target: &[u8],
    mut corrections: &[Correction],
    out: &mut Output,
) -> Result<Vec<u8>> {
    must(length(base).max(length(target)) <= HELD_BYTES, "an object is too long")?;
    must(corrections.len() as u64 <= EDIT_STEPS, "a delta has too many corrections")?;
    let mut model = Model { base, target, blocks: HashMap::new(), end: 0, source_end: 0, left: 0 };
    for offset in (1..).step_by(16).take_while(|offset| offset + 16 <= base.len()) {
        let block = &base[offset..offset + 16];
        if offset == 1 || *block != base[offset - 16..offset] {
            model.blocks.entry(block).or_default().push(offset);
        } else {
            out.note("model: a repeated block");
        }
    }
    let mut delta = [varint(length(base)), varint(length(target))].concat();
    let mut predicted = 0;
    while model.end < target.len() {
        let (start, source, length) = match corrections {
            [next, later @ ..] if next.hits == predicted => {
                (corrections, predicted) = (later, 0);
                model.correct(next, out)?
            }
            _ => {
                predicted += 1;
                model.predict(out)
            }
        };
        for insert in target[model.end..start].chunks(127) {
            out.note_if(insert.len() == 127, "model: a full insert");
            delta.extend([&[insert.len() as u8], insert].concat());
        }
        if length > 0 {
            delta.extend(copy(source as u64, length as u64, out));
        }
        (model.end, model.source_end) = (start + length, source + length);
    }
    must(corrections.is_empty(), WRONG).map(|()| delta)
}

fn alike<'b>(a: impl Iterator<Item = &'b u8>, b: impl Iterator<Item = &'b u8>) -> usize {
    a.zip(b).take_while(|(a, b)| a == b).count()
}

impl Model<'_> {
    fn correct(
        &mut self,
        correction: &Correction,
        out: &mut Output,
    ) -> Result<(usize, usize, usize)> {
        self.left = 0;
        let start = self.end.saturating_add(correction.literals);
        if start == self.target.len() {
            out.note("model: a correction with no copy");
            return must(correction.shift == 0 && correction.length == 0, WRONG)
                .map(|()| (start, 0, 0));
        }
        let source = self.source_end.wrapping_add_signed(correction.shift as isize);
        let (base, target) = self
            .base
            .get(source..)
            .zip(self.target.get(start..))
            .ok_or(Rejection::Damaged(WRONG))?;
        out.note(if correction.length == 0 {
            "model: the longest copy"
        } else {
            "model: a given length"
        });
        let length = match correction.length {
            0 => alike(base.iter(), target.iter()).min(65_536),
            given => given,
        };
        must((1..=base.len().min(target.len())).contains(&length), WRONG)
            .map(|()| (start, source, length))
    }

    fn predict(&mut self, out: &mut Output) -> (usize, usize, usize) {
        let Self { base, target, end, .. } = *self;
        let (mut source, mut length) = (self.source_end, self.left);
        out.note_if(self.left > 0, "model: a match that goes on");
        for at in end.max(16)..target.len() {
            for block in self.blocks.get(&target[at - 15..=at]).into_iter().flatten().take(64) {
                let found = alike(base[block + 15..].iter(), target[at..].iter());
                if length < 4096 && found > length {
                    (source, length) = (block + 15, found);
                }
            }
            if length >= 4 {
                let back = alike(base[..source].iter().rev(), target[..at].iter().rev())
                    .min((at - end) % 127);
                self.left = (length + back).saturating_sub(65_536);
                return (at - back, source - back, length + back - self.left);
            }
            length = 0;
        }
        (target.len(), 0, 0)
    }
}
