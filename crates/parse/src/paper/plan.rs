//! The schedule of lengths, and the limit on the work that it may ask for.
//!
//! With q = n^ε rounded and at least 2, the length after ℓ is min(⌈ℓ(q-1)/q⌉, ℓ-1), which is
//! ℓ - max(⌊ℓ/q⌋, 1).

use std::iter;

use super::{Error, Options};

/// The most that the planned passes times the size of the text may come to, unless forced.
///
/// It is minutes of work on repetitive text and hours on random bytes. Higher would let a mistyped
/// ε run for days.
pub const WORK_LIMIT: u64 = 256 << 30;

/// This many passes are allowed over a text of any size, so that q = 2 is never refused.
const PASSES_ALWAYS_ALLOWED: u64 = 128;

/// What a parse is going to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Plan {
    /// n^ε rounded and at least 2, where n is the number of bytes to parse.
    pub q: u64,
    /// The most passes needed: one to survey the text, and one for each length.
    pub passes: u64,
    pub(super) size: u64,
    longest: u64,
    shortest: u64,
}

impl Plan {
    /// Plans the parse of a text of `size` bytes, or refuses as [`parse`](super::parse) would.
    pub fn new(size: u64, options: &Options) -> Result<Self, Error> {
        if let Some(epsilon) = options.epsilon
            && !(epsilon > 0.0 && epsilon <= 1.0)
        {
            return Err(Error::InvalidEpsilon(epsilon));
        }
        let start = options.start;
        let longest = size.checked_sub(start).ok_or(Error::StartPastEnd { start, size })?;
        let shortest = options.shortest.max(2);
        let passes_at = |epsilon| count_passes(longest, shortest, q_for(longest, epsilon));

        let passes = passes_at(options.epsilon);
        let limit = (WORK_LIMIT / size.max(1)).max(PASSES_ALWAYS_ALLOWED);
        if passes > limit && !options.force {
            let choices: Vec<f64> = (1..=1000).map(|i| f64::from(i) / 1000.0).collect();
            let allowed = choices.partition_point(|&epsilon| passes_at(Some(epsilon)) <= limit);
            let suggested_epsilon = choices[allowed.saturating_sub(1)];
            return Err(Error::TooMuchWork { passes, limit, suggested_epsilon });
        }
        let q = q_for(longest, options.epsilon);
        Ok(Self { q, passes, size, longest, shortest })
    }

    /// The lengths to try, longest first.
    pub(super) fn lengths(self) -> impl Iterator<Item = u64> {
        iter::successors(Some(self.longest), move |length| {
            length.checked_sub((length / self.q).max(1))
        })
        .take_while(move |&length| length >= self.shortest)
    }
}

fn q_for(size: u64, epsilon: Option<f64>) -> u64 {
    epsilon.map_or(2, |epsilon| ((size as f64).powf(epsilon).round() as u64).max(2))
}

/// Counts a run of equal steps at a time, so that refusing 10^12 passes does not take 10^12 steps.
fn count_passes(longest: u64, shortest: u64, q: u64) -> u64 {
    let mut passes = u64::from(longest >= shortest);
    let mut length = longest;
    while length >= shortest {
        let step = (length / q).max(1);
        let run_end = if step == 1 { shortest } else { shortest.max(step * q) };
        let steps = (length - run_end) / step + 1;
        passes += steps;
        length -= steps * step;
    }
    passes
}

#[cfg(test)]
mod tests {
    use super::*;

    fn plan(size: u64, epsilon: f64) -> Result<Plan, Error> {
        Plan::new(size, &Options::default().epsilon(Some(epsilon)))
    }

    #[test]
    fn the_lengths_are_those_of_the_papers_example() {
        let lengths: Vec<u64> = plan(21, 0.455).unwrap().lengths().collect();
        assert_eq!(lengths, [21, 16, 12, 9, 7, 6, 5, 4, 3, 2]);
    }

    #[test]
    fn passes_are_the_lengths_and_the_survey() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..500 {
            let options =
                Options::default().epsilon(Some(1.0 - random.f64())).shortest(random.u64(..40));
            let bits = random.u32(..14);
            let plan = Plan::new(random.u64(..1 << bits), &options).unwrap();
            let lengths = plan.lengths().count() as u64;
            assert_eq!(plan.passes, lengths + lengths.min(1), "{plan:?}");
        }
    }

    #[test]
    fn bad_settings_are_refused() {
        for epsilon in [0.0, -0.5, 1.001, f64::NAN, f64::INFINITY] {
            assert!(matches!(plan(10, epsilon), Err(Error::InvalidEpsilon(_))));
        }
        assert!(matches!(
            Plan::new(10, &Options::default().start(11)),
            Err(Error::StartPastEnd { start: 11, size: 10 })
        ));
    }

    #[test]
    fn a_refusal_suggests_the_largest_epsilon_allowed() {
        for size in [1 << 20, 1 << 30, 1 << 40] {
            let Err(Error::TooMuchWork { passes, limit, suggested_epsilon }) = plan(size, 1.0)
            else {
                panic!("{size} bytes were not refused");
            };
            assert_eq!(passes, size);
            assert!(plan(size, suggested_epsilon).unwrap().passes <= limit);
            assert!(plan(size, suggested_epsilon + 0.001).is_err());
            let forced = Options::default().epsilon(Some(1.0)).force(true);
            assert_eq!(Plan::new(size, &forced).unwrap().passes, size);
        }
    }

    #[test]
    fn the_default_is_never_refused() {
        assert_eq!(Plan::new(u64::MAX, &Options::default()).unwrap().q, 2);
    }
}
