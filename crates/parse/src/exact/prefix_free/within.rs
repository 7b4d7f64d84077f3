//! Matches that end within their block, from the suffix array of the kernel.

use libsais::OutputElement;

use super::dictionary::{Kernel, Match};
use super::minima::Minima;
use crate::exact::Error;
use crate::exact::suffix_array::{index, sort_suffixes};
use crate::phrases::common_prefix;

pub struct Within<Entry> {
    suffixes: Minima<Entry>,
}

impl<Entry: OutputElement> Within<Entry> {
    pub fn new(kernel: &Kernel) -> Result<Self, Error> {
        Ok(Self { suffixes: Minima::new(sort_suffixes(&kernel.bytes)?) })
    }

    /// The longest match of the `length` bytes at `offset` in the kernel with an earlier place in it.
    pub fn longest(&self, kernel: &Kernel, offset: usize, length: usize) -> Match {
        let wanted = &kernel.bytes[offset..][..length];
        let suffixes = self.suffixes.values();
        let rank = suffixes.partition_point(|&suffix| &kernel.bytes[index(suffix)..] < wanted);
        let bound = Entry::from(offset).unwrap_or_else(Entry::max_value);
        let mut best = Match::default();
        // The nearest earlier suffix on each side matches best, unless it runs into the next piece.
        let mut try_rank = |&rank: &usize| {
            let start = index(suffixes[rank]);
            let common = common_prefix(&kernel.bytes[start..], wanted);
            if common as u64 > best.length {
                let (source, left) = kernel.locate(start);
                best = best.max(Match { length: common.min(left) as u64, source });
            }
            common as u64 > best.length
        };
        let mut end = rank;
        while let Some(tried) = self.suffixes.last_below(bound, end).filter(&mut try_rank) {
            end = tried;
        }
        let mut start = rank;
        while let Some(tried) = self.suffixes.first_below(bound, start).filter(&mut try_rank) {
            start = tried + 1;
        }
        best
    }
}
