//! The lines of the text so far that may match, in bounded memory.

use std::ops::Range;

/// Past this many ranges, near ones are joined. The lines between them are then searched in vain.
const MOST_RANGES: usize = 1 << 19;

/// A line is a candidate if its line end lies in one of the ranges.
#[derive(Default)]
pub struct CandidateRanges {
    /// Sorted, with gaps of more than `slack` between them.
    ranges: Vec<Range<u64>>,
    slack: u64,
}

impl CandidateRanges {
    /// Adds a range at or near the end of the text. Ranges that lie after its start are merged with
    /// it.
    pub fn add(&mut self, mut new: Range<u64>) {
        let slack = self.slack;
        while let Some(last) = self.ranges.pop_if(|last| last.end + slack >= new.start) {
            new = last.start.min(new.start)..last.end.max(new.end);
        }
        self.ranges.push(new);
        while self.ranges.len() > MOST_RANGES {
            self.slack = 4 * self.slack.max(64);
            std::mem::take(&mut self.ranges).into_iter().for_each(|range| self.add(range));
        }
    }

    /// The parts of the ranges that lie in `text`.
    pub fn within(&self, text: Range<u64>) -> impl Iterator<Item = Range<u64>> {
        let first = self.ranges.partition_point(|range| range.end <= text.start);
        let ranges = self.ranges[first..].iter().take_while(move |range| range.start < text.end);
        ranges.map(move |range| range.start.max(text.start)..range.end.min(text.end))
    }

    /// Gives a copy the candidate ranges of its source.
    pub fn copy(&mut self, mut copy: Range<u64>, distance: u64) {
        // A copy that overlaps its source has to inherit from itself, a period at a time.
        while !copy.is_empty() {
            let end = copy.end.min(copy.start + distance);
            for range in Vec::from_iter(self.within(copy.start - distance..end - distance)) {
                self.add(range.start + distance..range.end + distance);
            }
            copy.start = end;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn too_many_ranges_are_joined_and_none_is_lost() {
        let mut candidates = CandidateRanges::default();
        let starts =
            || (0..MOST_RANGES as u64 + 9).map(|number| number * 100 + number / 1000 * 9000);
        starts().for_each(|start| candidates.add(start..start + 1));
        assert_eq!(candidates.ranges.len(), MOST_RANGES / 1000 + 1);
        assert!(starts().all(|start| candidates.within(start..start + 1).count() == 1));
    }
}
