//! About how much of the archive some bytes would take.
//!
//! Samples are compressed as the literals will be. What that cannot see, the repeats between files,
//! is found by fingerprints: bytes that occur several times share their price, and those that the
//! text has already are free.

use rayon::prelude::*;
use refrain_format::codec::Method;
use refrain_format::stream;
use refrain_parse::sampled::fingerprints;
use refrain_unwrap::{Result, Shelf, Span};
use rustc_hash::FxHashMap;

/// Fingerprints are as sparse as this many need, which bounds their memory.
const MOST_FINGERPRINTS: u64 = 1 << 19;
/// Bytes that are searched for fingerprints in one go.
const SEARCHED: u64 = 1 << 20;
/// A copy is not quite free, and a fingerprint does not show the edits around it.
const LEAST_SHARE: f64 = 1.0 / 64.0;

/// Says whether the text has a fingerprint already.
pub type Familiarity<'a> = &'a (dyn Fn(u64) -> bool + Sync);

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

pub struct Prices<'a> {
    shelf: &'a dyn Shelf,
    /// The level of zstd at which the literals will be coded.
    level: i32,
    is_in_text: Familiarity<'a>,
    spacing: u32,
    occurrences: FxHashMap<u64, u32>,
}

impl<'a> Prices<'a> {
    /// `bytes` is the size of all that may be stored.
    pub fn new(shelf: &'a dyn Shelf, level: i32, is_in_text: Familiarity<'a>, bytes: u64) -> Self {
        let spacing = (bytes / MOST_FINGERPRINTS).try_into().unwrap_or(u32::MAX);
        Self { shelf, level, is_in_text, spacing, occurrences: FxHashMap::default() }
    }

    /// Finds the repeats among `spans`, which are all that may be stored, each with how often it
    /// will be priced. `poll` may stop it.
    pub fn share_among(
        &mut self,
        spans: &FxHashMap<&Span, u32>,
        poll: &(dyn Fn() -> Result<()> + Sync),
    ) -> Result<()> {
        let Self { shelf, spacing, .. } = *self;
        let stretches = spans.iter().flat_map(|(&span, &uses)| {
            (0..span.len()).step_by(SEARCHED as usize).map(move |start| (span, start, uses))
        });
        let occurrences = std::sync::Mutex::new(FxHashMap::<u64, u32>::default());
        Vec::from_iter(stretches).into_par_iter().try_for_each(|(span, start, uses)| {
            let found = fingerprints(&span.read(shelf, start..start + SEARCHED)?, spacing);
            let mut occurrences =
                occurrences.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
            for fingerprint in found {
                let count = occurrences.entry(fingerprint).or_default();
                *count = count.saturating_add(uses);
            }
            drop(occurrences);
            poll()
        })?;
        self.occurrences =
            occurrences.into_inner().unwrap_or_else(|poisoned| poisoned.into_inner());
        Ok(())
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
            Ok(measure(&span.read(self.shelf, start..start + step.min(sampling.bytes))?))
        };
        (0..count).into_par_iter().map(sample).collect()
    }

    pub fn of(&self, span: &Span, sampling: Sampling) -> Result<f64> {
        let method = Method::Zstd(self.level.min(sampling.level));
        let samples = self.sample(span, sampling, |bytes| {
            let mut coded = Vec::new();
            let coded =
                stream::put(&mut coded, bytes, method).map_or(bytes.len(), |()| coded.len());
            (bytes.len(), coded as f64 * self.share(bytes))
        })?;
        let sampled: usize = samples.iter().map(|&(bytes, _)| bytes).sum();
        let price: f64 = samples.iter().map(|&(_, price)| price).sum();
        Ok(price * span.len() as f64 / sampled.max(1) as f64)
    }

    /// Whether the text has next to none of `span` yet.
    pub fn is_new(&self, span: &Span, sampling: Sampling) -> Result<bool> {
        let found =
            self.sample(span, sampling, |bytes| fingerprints(bytes, self.spacing))?.concat();
        let known = found.iter().filter(|&&fingerprint| (self.is_in_text)(fingerprint)).count();
        Ok(known as f64 <= LEAST_SHARE * found.len() as f64)
    }

    /// The part of their price that `bytes` have to bear.
    fn share(&self, bytes: &[u8]) -> f64 {
        let mut found = fingerprints(bytes, self.spacing);
        found.sort_unstable();
        let mut distinct = 0.0;
        let mut borne = 0.0;
        for equal in found.chunk_by(|a, b| a == b) {
            distinct += 1.0;
            if !(self.is_in_text)(equal[0]) {
                let everywhere = self.occurrences.get(&equal[0]).map_or(1.0, |&count| count.into());
                borne += (equal.len() as f64 / everywhere).min(1.0);
            }
        }
        // One fingerprint more, taken as new, keeps a few from speaking for the whole sample.
        ((borne + 1.0) / (distinct + 1.0)).max(LEAST_SHARE)
    }
}
