//! The second pass: it keeps each distinct block once, and the text as a sequence of their numbers.

use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::hash::{BuildHasher, RandomState};

use rayon::prelude::*;

use super::block::{Block, for_each_block};
use super::survey::Survey;
use super::triggers::Triggers;
use crate::exact::TextError;
use crate::paper::work::{Work, filled};

/// The first occurrences of the blocks, in text order. Neighbours share their overlap.
#[derive(Default)]
pub struct Kernel {
    pub bytes: Vec<u8>,
    /// Where each unbroken piece starts in `bytes`, and in the text.
    pieces: Vec<(usize, u64)>,
}

impl Kernel {
    /// The position in the text of the byte at `offset`, and how much of its piece is left there.
    pub fn locate(&self, offset: usize) -> (u64, usize) {
        let next = self.pieces.partition_point(|&(start, _)| start <= offset);
        let (start, position) = self.pieces[next - 1];
        let end = self.pieces.get(next).map_or(self.bytes.len(), |piece| piece.0);
        (position + (offset - start) as u64, end - offset)
    }

    /// Adds the `bytes` that the text has at `position`, and gives their offset.
    fn add(&mut self, position: u64, bytes: &[u8]) -> Result<usize, TextError> {
        let end = self.pieces.last().map(|&(start, at)| at + (self.bytes.len() - start) as u64);
        let held = end.and_then(|end| end.checked_sub(position));
        if held.is_none() {
            self.pieces.try_reserve(1)?;
            self.pieces.push((self.bytes.len(), position));
        }
        let held = held.unwrap_or(0) as usize;
        let offset = self.bytes.len() - held;
        let rest = bytes.get(held..).unwrap_or_default();
        self.bytes.try_reserve(rest.len())?;
        self.bytes.extend_from_slice(rest);
        Ok(offset)
    }

    fn block(&self, distinct: &Distinct) -> Block<'_> {
        let &Distinct { length, head, tail, held, period, .. } = distinct;
        let end = |offset: usize| &self.bytes[offset..][..held];
        Block { length, head: end(head), tail: end(tail), period: period as usize }
    }
}

/// A distinct block.
#[derive(Clone, Copy)]
pub struct Distinct {
    /// Where it first occurs in the text.
    pub first: u64,
    pub length: u64,
    /// Where the kernel has its two ends, and their length.
    pub head: usize,
    tail: usize,
    held: usize,
    period: u32,
    /// Its number before the blocks were sorted.
    arrival: i32,
}

pub struct Dictionary {
    pub triggers: Triggers,
    pub kernel: Kernel,
    /// The distinct blocks, sorted. A block's number is its place here.
    pub distinct: Vec<Distinct>,
    /// The number of each block of the text.
    pub sequence: Vec<i32>,
}

impl Dictionary {
    pub fn new(work: &Work, survey: &Survey) -> Result<Self, TextError> {
        let triggers = Triggers::new(survey.radius);
        let (mut kernel, mut distinct, mut sequence) = (Kernel::default(), Vec::new(), Vec::new());
        let (mut numbers, hasher) = (HashMap::new(), RandomState::new());
        kernel.bytes.try_reserve_exact(survey.kernel as usize)?;
        distinct.try_reserve_exact(survey.distinct as usize)?;
        sequence.try_reserve_exact(survey.blocks as usize)?;
        numbers.try_reserve(survey.distinct as usize)?;
        let fits = for_each_block(work, &triggers, |first, block| {
            let arrival = distinct.len() as i32;
            let mut key = hasher.hash_one((block.length, block.head, block.tail.last()));
            // Blocks are equal only if their bytes are. One whose key is taken has the next.
            let number = loop {
                match numbers.entry(key) {
                    Entry::Vacant(slot) => break *slot.insert(arrival),
                    Entry::Occupied(slot)
                        if kernel.block(&distinct[*slot.get() as usize]) == block =>
                    {
                        break *slot.get();
                    }
                    Entry::Occupied(_) => key = key.wrapping_add(1),
                }
            };
            if number == arrival {
                let Block { length, period, .. } = block;
                let held = block.head.len();
                let head = kernel.add(first, block.head)?;
                let tail = kernel.add(first + length - held as u64, block.tail)?;
                distinct.push(Distinct {
                    first,
                    length,
                    head,
                    tail,
                    held,
                    period: period as u32,
                    arrival,
                });
            }
            sequence.push(number);
            Ok(sequence.len() as u64 <= survey.blocks
                && kernel.bytes.len() as u64 <= 2 * survey.kernel)
        })?;
        if !fits {
            return Err(TextError::TextChanged);
        }
        drop(numbers);

        distinct.par_sort_unstable_by(|a, b| kernel.block(a).compare(&kernel.block(b)));
        let mut sorted = filled(distinct.len(), i32::default)?;
        for (block, number) in distinct.iter().zip(0..) {
            sorted[block.arrival as usize] = number;
        }
        sequence.iter_mut().for_each(|number| *number = sorted[*number as usize]);
        Ok(Self { triggers, kernel, distinct, sequence })
    }

    pub fn block(&self, number: i32) -> Block<'_> {
        self.kernel.block(&self.distinct[number as usize])
    }

    /// How far the next block starts after the one with this `number`.
    pub fn stride(&self, number: i32) -> u64 {
        self.distinct[number as usize].length.saturating_sub(self.triggers.length() as u64)
    }
}

/// An earlier occurrence of the text at some position. The longer is the greater.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub struct Match {
    pub length: u64,
    pub source: u64,
}
