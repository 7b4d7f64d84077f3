//! The table of one pass: the first position seen so far for each block's fingerprint. Several
//! threads may use it at once.
//!
//! On text that repeats little it is far larger than the cache. So it is addressed openly, which
//! lets a slot be fetched some time before it is needed.

use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rayon::prelude::*;

use super::Error;
use super::words::Words;
use super::work::Work;
use crate::sampled::prefetch;

/// Fingerprints and positions are stored inverted, so that a zeroed slot has no fingerprint and the
/// latest possible position.
const EMPTY: u64 = 0;

/// Where this many blocks share each fingerprint, a table made to measure may fit in the cache.
const FEW: usize = 32;
/// Fetches that are started together.
const BATCH: usize = 32;

/// Each slot is a fingerprint and a position.
pub struct Firsts<'a>(&'a [[AtomicU64; 2]]);

impl<'a> Firsts<'a> {
    /// A table of `blocks`, and how many different `fingerprints` they have.
    pub fn enter(
        work: &Work,
        fingerprints: &[u64],
        blocks: &[u64],
    ) -> Result<(Words, usize), Error> {
        let job_size = work.job_size(blocks.len());
        let fill = |slots: usize| {
            let mut words = Words::new(2 * slots)?;
            let table = Firsts::new(&mut words);
            let jobs = fingerprints.par_chunks(job_size).zip(blocks.par_chunks(job_size));
            let new = jobs.map(|(fingerprints, blocks)| {
                work.check_cancelled().map(|()| table.insert_all(fingerprints, blocks))
            });
            let distinct = new.sum::<io::Result<usize>>()?;
            Ok::<_, Error>((words, distinct))
        };
        // At most half full, a search seldom leaves its line of the cache.
        let (words, distinct) = fill(2 * blocks.len() + 1)?;
        if !Self::are_few(distinct, blocks.len()) {
            return Ok((words, distinct));
        }
        drop(words);
        fill(8 * distinct + 1)
    }

    pub fn are_few(distinct: usize, blocks: usize) -> bool {
        distinct * FEW <= blocks
    }

    pub fn new(words: &'a mut Words) -> Self {
        Self(words.share().as_chunks().0)
    }

    #[inline]
    fn home(&self, fingerprint: u64) -> usize {
        // Strings that differ in their last byte have close fingerprints; this spreads them.
        let mixed = fingerprint.wrapping_mul(0x9e37_79b9_7f4a_7c15);
        ((u128::from(mixed) * self.0.len() as u128) >> 64) as usize
    }

    #[inline]
    fn after(&self, index: usize) -> usize {
        if index + 1 == self.0.len() { 0 } else { index + 1 }
    }

    #[inline]
    pub fn prefetch(&self, fingerprint: u64) {
        prefetch(&self.0[self.home(fingerprint)]);
    }

    /// Adds `blocks`, and returns how many of their `fingerprints` are new.
    fn insert_all(&self, fingerprints: &[u64], blocks: &[u64]) -> usize {
        let mut new = 0;
        for (batch, blocks) in fingerprints.chunks(BATCH).zip(blocks.chunks(BATCH)) {
            batch.iter().for_each(|&fingerprint| self.prefetch(fingerprint));
            new += batch.iter().zip(blocks).filter(|&(&key, &at)| self.insert(key, at)).count();
        }
        new
    }

    /// Adds the block at `position`, and says whether its fingerprint is new.
    #[inline]
    fn insert(&self, fingerprint: u64, position: u64) -> bool {
        let mut index = self.home(fingerprint);
        loop {
            let [key, _] = &self.0[index];
            let mut held = key.load(Relaxed);
            if held == EMPTY {
                let claimed = key.compare_exchange(EMPTY, !fingerprint, Relaxed, Relaxed);
                held = claimed.unwrap_or_else(|rival| rival);
            }
            if held == EMPTY || held == !fingerprint {
                self.lower(index, position);
                return held == EMPTY;
            }
            index = self.after(index);
        }
    }

    #[inline]
    fn find(&self, fingerprint: u64) -> Option<usize> {
        let mut index = self.home(fingerprint);
        loop {
            match self.0[index][0].load(Relaxed) {
                EMPTY => return None,
                held if held == !fingerprint => return Some(index),
                _ => index = self.after(index),
            }
        }
    }

    /// Takes note of the window at `position`, if a block has its fingerprint.
    #[inline]
    pub fn note(&self, fingerprint: u64, position: u64) {
        self.find(fingerprint).inspect(|&slot| self.lower(slot, position));
    }

    /// Gives `each` the fingerprints that have not been seen at `position` or before, in batches.
    pub fn for_each_after(&self, position: u64, each: impl Fn(&[u64]) + Sync) {
        const SLOTS: usize = 4096;
        self.0.par_chunks(SLOTS).for_each(|slots| {
            let mut batch = [0; SLOTS];
            let mut count = 0;
            for [key, first] in slots {
                let key = key.load(Relaxed);
                batch[count] = !key;
                count += usize::from((key != EMPTY) & (!first.load(Relaxed) > position));
            }
            each(&batch[..count]);
        });
    }

    /// Replaces each of `fingerprints` by the first position at which it was seen.
    pub fn replace_by_firsts(&self, fingerprints: &mut [u64]) {
        for batch in fingerprints.chunks_mut(BATCH) {
            batch.iter().for_each(|&fingerprint| self.prefetch(fingerprint));
            for value in batch {
                *value = self.find(*value).map_or(u64::MAX, |slot| self.first_in(slot));
            }
        }
    }

    /// Lowers the position in `slot` to `position`. Reading it first keeps threads from fighting
    /// over the cache line.
    #[inline]
    fn lower(&self, slot: usize, position: u64) {
        if position < self.first_in(slot) {
            self.0[slot][1].fetch_max(!position, Relaxed);
        }
    }

    #[inline]
    fn first_in(&self, slot: usize) -> u64 {
        !self.0[slot][1].load(Relaxed)
    }
}
