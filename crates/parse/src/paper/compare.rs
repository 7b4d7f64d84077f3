//! Comparing repeats with their sources, byte for byte.
//!
//! Sources are scattered, and a read for each short repeat would cost far more than comparing it.
//! So where repeats are dense, a slab of the text that holds many is read at once, and they are
//! visited in the order of their sources, which then stream past in large reads.

use std::io;
use std::ops::Range;

use rayon::prelude::*;

use super::Error;
use super::reader::{NEAR, Pair};
use super::work::{Work, filled, split};
use crate::Repeat;
use crate::phrases::common_prefix;
use crate::sampled::prefetch;

/// The first stretch compared when a match may end at once. It doubles while the match lasts.
const FIRST_STRETCH: u64 = 16;
/// How many repeats ahead their bytes are fetched.
const AHEAD: usize = 6;

/// Whether every one of `repeats`, which are in text order, equals its source.
pub fn all_true(work: &Work, repeats: &[Repeat]) -> Result<bool, Error> {
    let verdicts = compare_each(work, repeats, Comparer::is_true)?;
    Ok(!verdicts.contains(&false))
}

/// The outcome of `compare` for each of `repeats`, which are in text order.
pub fn compare_each<'a, Outcome: Copy + Default + Send>(
    work: &'a Work<'a>,
    repeats: &[Repeat],
    compare: impl Fn(&mut Comparer<'a>, &Repeat) -> io::Result<Outcome> + Sync,
) -> Result<Vec<Outcome>, Error> {
    let mut outcomes = filled(repeats.len(), Outcome::default)?;
    let mut jobs = Vec::new();
    let mut rest = repeats;
    let mut slots = outcomes.as_mut_slice();
    // A job is as many repeats as fit in one slab, and at least one.
    while let Some(first) = rest.first() {
        let count = rest.partition_point(|next| next.end() - first.position <= work.budget.slab);
        let (job, later) = rest.split_at(count.max(1));
        let (job_slots, later_slots) = slots.split_at_mut(job.len());
        jobs.push((job, job_slots));
        rest = later;
        slots = later_slots;
    }
    jobs.into_par_iter().try_for_each(|(job, slots)| {
        let mut comparer = Comparer::new(work, job)?;
        let mut order: Vec<(u64, usize)> =
            job.iter().map(|repeat| repeat.source).zip(0..).collect();
        if !comparer.slab.is_empty() {
            order.sort_unstable_by_key(|&(source, _)| source);
        }
        for (turn, &(_, index)) in order.iter().enumerate() {
            // The order jumps about in the job and in the slab.
            if let Some(&[(_, soon), .., (_, later)]) = order.get(turn + AHEAD..=turn + 2 * AHEAD) {
                prefetch(&job[later]);
                prefetch(&slots[soon]);
                let offset = job[soon].position.wrapping_sub(comparer.held.start);
                comparer.slab.get(offset as usize).map(prefetch);
            }
            slots[index] = compare(&mut comparer, &job[index])?;
        }
        io::Result::Ok(())
    })?;
    Ok(outcomes)
}

pub struct Comparer<'a> {
    readers: Pair<'a>,
    slab: Vec<u8>,
    /// The part of the text that `slab` holds.
    held: Range<u64>,
}

impl<'a> Comparer<'a> {
    fn new(work: &'a Work<'a>, job: &[Repeat]) -> io::Result<Self> {
        let held = match job {
            [first, .., last] if last.end() - first.position <= job.len() as u64 * NEAR => {
                first.position..last.end()
            }
            _ => 0..0,
        };
        let mut slab = vec![0; (held.end - held.start) as usize];
        if !slab.is_empty() {
            work.read_at(held.start, &mut slab)?;
        }
        Ok(Self { readers: Pair::new(work), slab, held })
    }

    fn is_true(&mut self, repeat: &Repeat) -> io::Result<bool> {
        for part in split(repeat.position..repeat.end(), self.readers.capacity()) {
            let [source, copy] = self.both(part, repeat.distance())?;
            if source != copy {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// How many bytes after `repeat` go on matching, up to `limit`.
    pub fn match_after(&mut self, repeat: &Repeat, limit: u64) -> io::Result<u64> {
        measure(limit, self.readers.capacity(), |matched, count| {
            let start = repeat.end() + matched;
            let [source, copy] = self.both(start..start + count, repeat.distance())?;
            Ok(common_prefix(source, copy))
        })
    }

    /// How many bytes before `repeat` match as well, up to `limit`.
    pub fn match_before(&mut self, repeat: &Repeat, limit: u64) -> io::Result<u64> {
        measure(limit.min(repeat.source), self.readers.capacity(), |matched, count| {
            let end = repeat.position - matched;
            let [source, copy] = self.both(end - count..end, repeat.distance())?;
            if source.len() > FIRST_STRETCH as usize && source == copy {
                return Ok(source.len());
            }
            Ok(source.iter().zip(copy).rev().take_while(|(a, b)| a == b).count())
        })
    }

    /// The bytes `distance` before those of `copy`, and those of `copy`.
    fn both(&mut self, copy: Range<u64>, distance: u64) -> io::Result<[&[u8]; 2]> {
        let source = copy.start - distance;
        let count = copy.end - copy.start;
        if copy.start < self.held.start || copy.end > self.held.end {
            return self.readers.bytes(source, distance, count);
        }
        let held = &self.slab[(copy.start - self.held.start) as usize..][..count as usize];
        Ok([self.readers.trailing.bytes(source, count)?, held])
    }
}

/// The length of a match. `equal(matched, count)` says how many of its next `count` bytes agree.
fn measure(
    limit: u64,
    longest_stretch: u64,
    mut equal: impl FnMut(u64, u64) -> io::Result<usize>,
) -> io::Result<u64> {
    let mut matched = 0;
    while matched < limit {
        let count = matched.max(FIRST_STRETCH).min(longest_stretch).min(limit - matched);
        let more = equal(matched, count)? as u64;
        matched += more;
        if more < count {
            break;
        }
    }
    Ok(matched)
}
