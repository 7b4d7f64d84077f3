//! A segment's phrases, in a form in which the one at any position can be found.

use std::ops::Range;

use refrain_format::phrases::Segment;

/// Where a phrase ends, counted from the start of its segment. It has the size of a decoded phrase,
/// which lets `collect` turn a vector of those into one of these in place.
#[derive(Clone, Copy, Default)]
struct End {
    in_text: u32,
    in_literals: u32,
    distance: u64,
}

pub struct Phrases {
    pub text: Range<u64>,
    pub literal_bytes: u64,
    ends: Vec<End>,
}

/// A run of literals and the copy after it, by their positions in the text. Either may be empty.
pub struct Span {
    pub run: Range<u64>,
    /// Where the run starts among the segment's literals.
    pub literal_offset: u32,
    pub copy: Range<u64>,
    pub distance: u64,
}

impl From<Segment> for Phrases {
    fn from(segment: Segment) -> Self {
        let literal_bytes = segment.literal_bytes();
        let mut end = End::default();
        let ends = segment.phrases.into_iter().map(|phrase| {
            end.in_text += phrase.literals + phrase.length;
            end.in_literals += phrase.literals;
            End { distance: phrase.distance, ..end }
        });
        Self { text: segment.text, literal_bytes, ends: ends.collect() }
    }
}

impl Phrases {
    pub fn count(&self) -> usize {
        self.ends.len()
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.ends[..])
    }

    /// The number of the span that holds `position`. It tries `guess` before it searches.
    #[inline]
    pub fn find(&self, position: u64, guess: usize) -> usize {
        let offset = (position - self.text.start) as u32;
        let is_before = |end: &End| end.in_text <= offset;
        if self.ends[..guess].last().is_none_or(is_before)
            && !self.ends.get(guess).is_some_and(is_before)
        {
            return guess;
        }
        self.ends.partition_point(is_before)
    }

    /// The span with this `number`. The one numbered [`count`](Self::count) holds the literals
    /// after the last copy.
    #[inline]
    pub fn span(&self, number: usize) -> Span {
        let before = self.ends[..number].last().copied().unwrap_or_default();
        let start = self.text.start + u64::from(before.in_text);
        let (middle, end, distance) = match self.ends.get(number) {
            Some(own) => (
                start + u64::from(own.in_literals - before.in_literals),
                self.text.start + u64::from(own.in_text),
                own.distance,
            ),
            None => (self.text.end, self.text.end, 0),
        };
        Span { run: start..middle, literal_offset: before.in_literals, copy: middle..end, distance }
    }
}
