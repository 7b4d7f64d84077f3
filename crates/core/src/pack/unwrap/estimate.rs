//! Estimating how much of the archive some bytes would take.
//!
//! Samples are compressed as the literals will be. What that cannot see, the repeats between files,
//! is found by fingerprints: bytes that occur several times share their cost, and those that the
//! recent text has already are free.

use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;
use refrain_format::codec::Method;
use refrain_format::stream;
use refrain_parse::sampled::fingerprints;
use refrain_unwrap::{Error, OnProgress, Result, Span};
use rustc_hash::{FxHashMap, FxHashSet};

/// Fingerprints are as sparse as this many need, which bounds their memory.
const MOST_FINGERPRINTS: u64 = 1 << 19;
/// Bytes that are searched for fingerprints in one go.
const SEARCHED: u64 = 1 << 20;
/// The first count of repeats searches one in this many such stretches of the parts.
const THINNING: u64 = 3;
/// A copy is not quite free, and a fingerprint does not show the edits around it.
const LEAST_SHARE: f64 = 1.0 / 64.0;

/// How closely to look: at most `count` samples of `bytes` each, at no higher a `level` of zstd.
#[derive(Clone, Copy)]
pub struct Sampling {
    pub count: u64,
    pub bytes: u64,
    pub level: i32,
}

impl Sampling {
    pub fn covers(self, span: &Span) -> bool {
        span.len() <= self.count * self.bytes
    }
}

/// Which stretches of some spans are searched for repeats.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stretches {
    All,
    /// A few, spread evenly. Repeats that are missed make the parts seem dearer than they are.
    Few,
    /// All but those few.
    Rest,
}

pub struct Estimator {
    /// The level of zstd at which the literals will be coded.
    level: i32,
    spacing: u32,
    in_text: FxHashSet<u64>,
    occurrences: FxHashMap<u64, u32>,
}

/// The bytes of `range`. An input that has changed gives none: storing it will fail anyway.
fn read(span: &Span, range: std::ops::Range<u64>) -> Result<Vec<u8>> {
    span.read(range)
        .or_else(|error| if error == Error::InputChanged { Ok(vec![]) } else { Err(error) })
}

impl Estimator {
    /// `bytes` is the size of all that may be stored.
    pub fn new(level: i32, recent_text: &[&[u8]], bytes: u64) -> Self {
        let text_bytes: u64 = recent_text.iter().map(|text| text.len() as u64).sum();
        let spacing = (bytes.max(text_bytes) / MOST_FINGERPRINTS).try_into().unwrap_or(u32::MAX);
        let in_text =
            recent_text.par_iter().flat_map_iter(|it| fingerprints(it, spacing)).collect();
        Self { level, spacing, in_text, occurrences: FxHashMap::default() }
    }

    /// Adds the repeats in `which` stretches of `spans` to those that are known. Each span comes
    /// with how often its cost will be asked for.
    pub fn count_repeats<'s>(
        &mut self,
        spans: impl Iterator<Item = (&'s Span, u32)>,
        which: Stretches,
        watch: OnProgress,
    ) -> Result<()> {
        let stretches = spans.flat_map(|(span, uses)| {
            (0..span.len()).step_by(SEARCHED as usize).map(move |start| (span, start, uses))
        });
        // Short spans are taken or left in runs, as they lie in the arena's chunks.
        let mut before = 0;
        let stretches = stretches.filter(|(span, start, _)| {
            let is_among_few = (before / SEARCHED).is_multiple_of(THINNING);
            before += SEARCHED.min(span.len() - start);
            which == Stretches::All || is_among_few == (which == Stretches::Few)
        });
        let occurrences = Mutex::new(&mut self.occurrences);
        Vec::from_iter(stretches).into_par_iter().try_for_each(|(span, start, uses)| {
            let found = fingerprints(&read(span, start..start + SEARCHED)?, self.spacing);
            let mut occurrences = occurrences.lock().unwrap_or_else(PoisonError::into_inner);
            for fingerprint in found {
                let count = occurrences.entry(fingerprint).or_default();
                *count = count.saturating_add(uses);
            }
            drop(occurrences);
            watch(0)
        })
    }

    /// What `measure` makes of each sample of `span`, in order.
    fn sample<T: Send>(
        &self,
        span: &Span,
        sampling: Sampling,
        measure: impl Fn(&[u8]) -> T + Sync,
    ) -> Result<Vec<T>> {
        let count = span.len().div_ceil(sampling.bytes).min(sampling.count);
        let sample = |number: u64| {
            let step = span.len().div_ceil(count);
            let start = number * step + step.saturating_sub(sampling.bytes) / 2;
            Ok(measure(&read(span, start..start + step.min(sampling.bytes))?))
        };
        (0..count).into_par_iter().map(sample).collect()
    }

    pub fn cost(&self, span: &Span, sampling: Sampling) -> Result<f64> {
        let method = Method::Zstd(self.level.min(sampling.level));
        let samples = self.sample(span, sampling, |bytes| {
            let mut coded = Vec::new();
            let coded =
                stream::put(&mut coded, bytes, method).map_or(bytes.len(), |()| coded.len());
            (bytes.len(), coded as f64 * self.share(bytes))
        })?;
        let sampled: usize = samples.iter().map(|&(bytes, _)| bytes).sum();
        let cost: f64 = samples.iter().map(|&(_, cost)| cost).sum();
        Ok(cost * span.len() as f64 / sampled.max(1) as f64)
    }

    /// Whether the text has next to none of `span` yet.
    pub fn is_new(&self, span: &Span, sampling: Sampling) -> Result<bool> {
        let found =
            self.sample(span, sampling, |bytes| fingerprints(bytes, self.spacing))?.concat();
        let known =
            found.iter().filter(|&&fingerprint| self.in_text.contains(&fingerprint)).count();
        Ok(known as f64 <= LEAST_SHARE * found.len() as f64)
    }

    /// The part of their cost that `bytes` have to bear.
    fn share(&self, bytes: &[u8]) -> f64 {
        let mut found = fingerprints(bytes, self.spacing);
        found.sort_unstable();
        let mut distinct = 0.0;
        let mut borne = 0.0;
        for equal in found.chunk_by(|a, b| a == b) {
            distinct += 1.0;
            if !self.in_text.contains(&equal[0]) {
                let everywhere = self.occurrences.get(&equal[0]).map_or(1.0, |&count| count.into());
                borne += (equal.len() as f64 / everywhere).min(1.0);
            }
        }
        // One fingerprint more, taken as new, keeps a few from speaking for the whole sample.
        ((borne + 1.0) / (distinct + 1.0)).max(LEAST_SHARE)
    }
}

#[cfg(test)]
mod tests {
    use refrain_unwrap::{Arena, Writer};

    use super::*;
    use crate::storage::spill_file;
    use crate::tests::support::RESOURCES;

    #[test]
    fn a_few_stretches_give_a_higher_cost_and_the_rest_make_it_that_of_all() {
        let mut rng = fastrand::Rng::with_seed(1);
        let text = Vec::from_iter(std::iter::repeat_with(|| rng.u8(..)).take(300_000));
        let mut writer = Writer::new(&Arena::new(1 << 20, spill_file(RESOURCES)));
        writer.write(&text).unwrap();
        let span = writer.take().unwrap();
        let cost = |counts: &[Stretches]| {
            let mut estimator = Estimator::new(1, &[], 0);
            for &which in counts {
                let copies = std::iter::repeat_n((&span, 1), 40);
                estimator.count_repeats(copies, which, &|_| Ok(())).unwrap();
            }
            estimator.cost(&span, Sampling { count: 1, bytes: 1 << 20, level: 1 }).unwrap()
        };
        let [none, few, all] = [&[][..], &[Stretches::Few], &[Stretches::All]].map(cost);
        assert!(none > 2.0 * few && few > 2.0 * all, "{none} {few} {all}");
        assert_eq!(cost(&[Stretches::Few, Stretches::Rest]), all);
    }
}
