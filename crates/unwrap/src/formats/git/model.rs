//! The model of git's deltas: the one that it would make of a base and a target.
//!
//! It predicts one copy after another, and *corrections* give those that it misses. Those are few from
//! git, except in files of many equal lines. It is section 18.12 of the spec, so nothing here may
//! change what it gives.

use refrain_format::wire::put_varint;

use super::delta::{self, put_copy};
use super::matching::{BLOCK, BlockIndex, Match, common_prefix, common_suffix};
use crate::error::{Result, ensure};
use crate::limits::EDIT_STEPS;

const SHORTEST_COPY: usize = 4;
const LONGEST_COPY: usize = 1 << 16;
const LONGEST_INSERT: usize = 127;
/// A match this long ends the search.
const GOOD_MATCH: usize = 4096;
/// The model is no longer asked once its wrong answers have read a target this many times over.
const MOST_WASTED: usize = 16;

/// A copy that the model does not predict.
#[derive(Clone, Copy)]
pub struct Correction {
    /// The copies before it that it does.
    pub hits: u32,
    /// The bytes that are inserted before it. If they end the target, there is no copy.
    pub literals: u32,
    /// How far after the source of the copy before it its own starts.
    pub shift: i32,
    /// It is 0 for as many bytes as match, up to the longest copy.
    pub length: u32,
}

struct Model<'m> {
    base: &'m [u8],
    target: &'m [u8],
    index: BlockIndex<'m>,
    last: Match,
    /// The bytes of the last match that its copy had no room for.
    left: usize,
}

impl<'m> Model<'m> {
    fn new(base: &'m [u8], target: &'m [u8]) -> Self {
        Self { base, target, index: BlockIndex::new(base), last: Match::default(), left: 0 }
    }

    /// The next copy, or an empty one at the end of the target.
    fn predict(&mut self) -> Match {
        let Self { base, target, ref index, last, left } = *self;
        let mut best =
            Match { start: last.end().max(BLOCK), source: last.source_end(), length: left };
        while best.start < target.len() {
            let mut blocks = index.find(&target[best.start + 1 - BLOCK..]);
            while best.length < GOOD_MATCH
                && let Some(source) = blocks.next().map(|block| block + BLOCK - 1)
            {
                let length = common_prefix(&base[source..], &target[best.start..]);
                if length > best.length {
                    best = Match { source, length, ..best };
                }
            }
            if best.length >= SHORTEST_COPY {
                let waiting = best.start - (best.start - last.end()) % LONGEST_INSERT;
                let back = common_suffix(&base[..best.source], &target[waiting..best.start]);
                let length = (best.length + back).min(LONGEST_COPY);
                self.left = best.length + back - length;
                self.last = Match { start: best.start - back, source: best.source - back, length };
                return self.last;
            }
            let next = index.next_candidate(target, best.start + 2 - BLOCK..target.len());
            best = Match {
                start: next.map_or(target.len(), |it| it + BLOCK - 1),
                source: 0,
                length: 0,
            };
        }
        self.take(self.end())
    }

    fn end(&self) -> Match {
        Match { start: self.target.len(), source: 0, length: 0 }
    }

    fn take(&mut self, copy: Match) -> Match {
        (self.last, self.left) = (copy, 0);
        copy
    }

    /// How many bytes a copy from `source` could have at `start`.
    fn longest(&self, start: usize, source: usize) -> usize {
        let target = &self.target[start..self.target.len().min(start + LONGEST_COPY)];
        common_prefix(self.base.get(source..).unwrap_or_default(), target)
    }

    fn correct(
        &mut self,
        &Correction { literals, shift, length, .. }: &Correction,
    ) -> Result<Match> {
        let start = self.last.end() + literals as usize;
        let source = self.last.source_end().saturating_add_signed(shift as isize);
        let copy = match length {
            _ if start >= self.target.len() => Match { start, ..self.end() },
            0 => Match { start, source, length: self.longest(start, source) },
            _ => Match { start, source, length: length as usize },
        };
        let is_end = (copy, shift, length) == (self.end(), 0, 0);
        let fits = copy.end() <= self.target.len() && copy.source_end() <= self.base.len();
        let is_exact = source as i64 == self.last.source_end() as i64 + i64::from(shift);
        ensure(is_end || fits && is_exact && copy.length > 0, WRONG).map(|()| self.take(copy))
    }
}

const WRONG: &str = "a correction does not fit its delta";

/// The delta that makes `target` of `base`.
pub fn make(base: &[u8], target: &[u8], corrections: &[Correction]) -> Result<Vec<u8>> {
    let mut model = Model::new(base, target);
    let mut delta = Vec::new();
    put_varint(&mut delta, base.len() as u64);
    put_varint(&mut delta, target.len() as u64);
    let (mut corrections, mut hits) = (corrections.iter().peekable(), 0);
    while model.last.end() < target.len() {
        let done = model.last.end();
        let copy = match corrections.next_if(|next| next.hits == hits) {
            Some(correction) => {
                hits = 0;
                model.correct(correction)?
            }
            None => {
                hits += 1;
                model.predict()
            }
        };
        for literals in target[done..copy.start].chunks(LONGEST_INSERT) {
            delta.push(literals.len() as u8);
            delta.extend_from_slice(literals);
        }
        if copy.length > 0 {
            put_copy(&mut delta, copy.source as u32, copy.length as u32);
        }
    }
    ensure(corrections.next().is_none(), WRONG).map(|()| delta)
}

/// The corrections that give the copies of `delta`, which makes `target` of `base`.
pub fn corrections(base: &[u8], target: &[u8], delta: &[u8]) -> Option<Vec<Correction>> {
    let mut model = Model::new(base, target);
    let mut copies = delta::copies(delta, EDIT_STEPS - 1)?;
    copies.extend(Some(model.end()).filter(|end| copies.last().map_or(0, Match::end) < end.start));
    let (mut corrections, mut hits, mut wasted) = (Vec::new(), 0, 0);
    for copy in copies {
        let last = model.last;
        if wasted <= MOST_WASTED * target.len() && model.predict() == copy {
            hits += 1;
            continue;
        }
        wasted += (model.last.end() + model.left).saturating_sub(copy.end());
        let is_longest = model.longest(copy.start.min(target.len()), copy.source) == copy.length;
        corrections.push(Correction {
            hits: std::mem::take(&mut hits),
            literals: (copy.start - last.end()) as u32,
            shift: if copy.length == 0 { 0 } else { copy.source as i32 - last.source_end() as i32 },
            length: if is_longest { 0 } else { copy.length as u32 },
        });
        model.take(copy);
    }
    Some(corrections)
}
