//! Mapping the text that a pack holds to positions in the archive's text.
//!
//! An append holds only the old text that it has loaded, laid end to end among the new. The stages
//! before the encoder count in *offsets* into that text, and the archive counts in *positions*.

use std::ops::Range;

use refrain_parse::Repeat;

/// A range of text that is contiguous both in the pack and in the archive.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct MappedRange {
    pub offsets: Range<u64>,
    pub position: u64,
    /// Whether an earlier snapshot stored this text.
    pub is_old: bool,
}

pub struct PositionMap {
    /// The offset and the position at which each stretch starts. The last is still growing.
    starts: Vec<(u64, u64)>,
    /// Where the archive's text ended before this pack.
    old_end: u64,
    /// The position that the new text had reached when it was last interrupted by old text.
    new_end: u64,
}

impl PositionMap {
    pub fn new(old_end: u64) -> Self {
        Self { starts: vec![(0, old_end)], old_end, new_end: old_end }
    }

    /// The position that the last stretch has reached at `offset`, and whether it is old.
    fn reached(&self, offset: u64) -> (u64, bool) {
        let (start, position) = self.starts.last().copied().unwrap_or_default();
        (position + (offset - start), position < self.old_end)
    }

    /// Records that the text from `offset` on is old, and lies at `position` in the archive.
    pub fn begin_old(&mut self, offset: u64, position: u64) {
        let (reached, was_old) = self.reached(offset);
        if !was_old {
            self.new_end = reached;
        }
        if reached != position {
            self.begin(offset, position);
        }
    }

    /// Records that the text from `offset` on is new.
    pub fn begin_new(&mut self, offset: u64) {
        if self.reached(offset).1 {
            self.begin(offset, self.new_end);
        }
    }

    fn begin(&mut self, offset: u64, position: u64) {
        self.starts.pop_if(|(start, _)| *start == offset);
        self.starts.push((offset, position));
    }

    /// The offset of the first new text, if there is any.
    pub fn first_new(&self) -> Option<u64> {
        self.starts.iter().find(|&&(_, position)| position >= self.old_end).map(|start| start.0)
    }

    /// The stretches that make up `offsets`.
    pub fn within(&self, offsets: Range<u64>) -> impl Iterator<Item = MappedRange> {
        let first = self.starts.partition_point(|&(start, _)| start <= offsets.start) - 1;
        (first..self.starts.len()).map_while(move |index| {
            let (start, position) = self.starts[index];
            let end = self.starts.get(index + 1).map_or(u64::MAX, |next| next.0);
            let offsets = start.max(offsets.start)..end.min(offsets.end);
            let position = position + (offsets.start - start);
            (!offsets.is_empty()).then_some(MappedRange {
                offsets,
                position,
                is_old: position < self.old_end,
            })
        })
    }

    /// Converts `repeats`, which lie in `stretch`, from offsets to positions. A repeat whose source
    /// spans several stretches is split.
    pub fn translate(&self, repeats: &[Repeat], stretch: &MappedRange) -> Vec<Repeat> {
        let mut translated = Vec::with_capacity(repeats.len());
        for &Repeat { position, source, length } in repeats {
            let position = stretch.position + (position - stretch.offsets.start);
            translated.extend(self.within(source..source + length).map(|part| Repeat {
                position: position + (part.offsets.start - source),
                source: part.position,
                length: part.offsets.end - part.offsets.start,
            }));
        }
        translated
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_source_is_cut_where_its_text_lies_apart_in_the_archive() {
        let mut positions = PositionMap::new(1000);
        positions.begin_old(0, 100);
        positions.begin_old(10, 110);
        positions.begin_new(20);
        positions.begin_old(25, 500);
        positions.begin_new(35);
        assert_eq!(positions.first_new(), Some(20));
        let last = positions.within(0..90).last().unwrap();
        assert_eq!(last, MappedRange { offsets: 35..90, position: 1005, is_old: false });
        let copies = positions.translate(&[Repeat { position: 40, source: 5, length: 45 }], &last);
        let copies = Vec::from_iter(copies.iter().map(|it| (it.position, it.source, it.length)));
        assert_eq!(copies, [(1010, 105, 15), (1025, 1000, 5), (1030, 500, 10), (1040, 1005, 15)]);
    }
}
