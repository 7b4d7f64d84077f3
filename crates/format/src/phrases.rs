//! The phrases of one segment of the text.
//!
//! A distance is coded against the last few: after an edit, a copy usually resumes on nearly the
//! same diagonal, or near where an earlier copy's source ended.

use std::ops::Range;

use crate::codec::Method;
use crate::error::{Error, Result, at_most, ensure};
use crate::limits;
use crate::numbers::{BitReader, BitWriter};
use crate::stream::{self, Stream};
use crate::wire::{Cursor, put_varints, unzigzag, zigzag};

/// A run of literals, which may be empty, and the copy that follows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Phrase {
    /// The length of the run.
    pub literals: u32,
    /// The length of the copy, at least 1.
    pub length: u32,
    /// How far before the copy its source starts, at least 1.
    pub distance: u64,
}

/// The parse of one stretch of the text. Whatever follows the last copy is literals.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Segment {
    /// The range of the text that the segment covers.
    pub text: Range<u64>,
    /// Its phrases, in order.
    pub phrases: Vec<Phrase>,
}

const RECENT: usize = 16;
/// The high four bits of a selector. The low four pick one of the recent copies.
const SAME_DISTANCE: u8 = 0;
const NEAR_DISTANCE: u8 = 1;
const NEAR_SOURCE_END: u8 = 2;
const NEW_DISTANCE: u8 = 3;
/// The bits that a relative distance must save to be chosen, since its selector costs more to code.
const RELATIVE_MARGIN: u32 = 4;

#[derive(Clone, Copy, Default)]
struct PastCopy {
    distance: u64,
    source_end: u64,
}

/// The most recent copies. It is a ring, so that adding one moves no others.
#[derive(Default)]
struct Recent {
    copies: [PastCopy; RECENT],
    newest: usize,
}

impl Recent {
    #[inline]
    fn get(&self, slot: u8) -> PastCopy {
        self.copies[(self.newest + usize::from(slot)) % RECENT]
    }

    /// The selector that codes a copy most briefly, and the number that goes with it.
    fn choose(&self, position: u64, distance: u64) -> (u8, u64) {
        let slots = 0..RECENT as u8;
        if let Some(slot) = slots.clone().find(|&slot| self.get(slot).distance == distance) {
            return (SAME_DISTANCE << 4 | slot, 0);
        }
        let bits = |number: u64| u64::BITS - number.leading_zeros();
        let mut best = (NEW_DISTANCE << 4, distance - 1);
        let mut least_cost = bits(distance).saturating_sub(RELATIVE_MARGIN);
        for slot in slots {
            let past = self.get(slot);
            for (mode, difference) in [
                (NEAR_DISTANCE, distance.wrapping_sub(past.distance)),
                (NEAR_SOURCE_END, (position - distance).wrapping_sub(past.source_end)),
            ] {
                let number = zigzag(difference as i64);
                let cost = bits(number) + bits(slot.into());
                if cost < least_cost {
                    best = (mode << 4 | slot, number);
                    least_cost = cost;
                }
            }
        }
        best
    }

    /// Puts a copy first. It replaces the one whose distance it reused, or else the oldest.
    #[inline(always)]
    fn record(&mut self, selector: u8, position: u64, phrase: Phrase) {
        if selector >> 4 == SAME_DISTANCE {
            for slot in (0..selector).rev() {
                self.copies[(self.newest + usize::from(slot) + 1) % RECENT] = self.get(slot);
            }
        } else {
            self.newest = (self.newest + RECENT - 1) % RECENT;
        }
        let source_end = position - phrase.distance + u64::from(phrase.length);
        self.copies[self.newest % RECENT] = PastCopy { distance: phrase.distance, source_end };
    }
}

impl Segment {
    /// The payload of the segment's phrases block.
    pub fn encode(&self, method: Method) -> Result<Vec<u8>> {
        let [mut runs, mut lengths, mut selectors, mut shifts, mut distances] =
            [const { Vec::new() }; 5];
        let mut bits = BitWriter::default();
        let mut recent = Recent::default();
        for (position, phrase) in self.copies() {
            check_source(position, phrase.distance)?;
            ensure(phrase.length > 0, "a copy is empty")?;
            runs.push(bits.split(phrase.literals.into()));
            lengths.push(bits.split(u64::from(phrase.length) - 1));
            let (selector, number) = recent.choose(position, phrase.distance);
            selectors.push(selector);
            match selector >> 4 {
                SAME_DISTANCE => {}
                NEW_DISTANCE => distances.push(bits.split(number)),
                _ => shifts.push(bits.split(number)),
            }
            recent.record(selector, position, phrase);
        }
        let mut payload = Vec::new();
        let length = self.text.end - self.text.start;
        put_varints(&mut payload, [self.text.start, length, self.phrases.len() as u64]);
        for classes in [runs, lengths, selectors, shifts, distances] {
            stream::put(&mut payload, &classes, method)?;
        }
        stream::put(&mut payload, &bits.finish(), method)?;
        Ok(payload)
    }

    /// The stretch of text that a phrases block covers, without decoding its streams.
    pub fn text_of(payload: &[u8]) -> Result<Range<u64>> {
        read_text(&mut Cursor(payload))
    }

    /// Reads a phrases block. Every copy of the result lies in the segment and starts its source
    /// in the text before it.
    pub fn decode(payload: &[u8]) -> Result<Self> {
        let mut cursor = Cursor(payload);
        let text = read_text(&mut cursor)?;
        let count = cursor.bounded("a segment's count of copies", limits::SEGMENT_COPIES)?;
        let mut next = |most_per_copy| Stream::read(&mut cursor, count * most_per_copy)?.decode();
        let classes = [next(1)?, next(1)?, next(1)?, next(1)?, next(1)?];
        let low_bits = next(16)?;
        cursor.finish()?;

        let mut cursors = classes.each_ref().map(|stream| Cursor(stream));
        let [runs, lengths, selectors, shifts, distances] = &mut cursors;
        let mut bits = BitReader::new(&low_bits);
        let mut recent = Recent::default();
        let mut phrases = Vec::with_capacity(count as usize);
        let mut position = text.start;
        for _ in 0..count {
            let literals =
                at_most("a run of literals", bits.join(runs.byte()?)?, text.end - position)?;
            position += literals;
            let length = bits.join(lengths.byte()?)?.saturating_add(1);
            at_most("a copy's length", length, text.end - position)?;
            let selector = selectors.byte()?;
            let past = recent.get(selector);
            let shift = match selector >> 4 {
                NEAR_DISTANCE | NEAR_SOURCE_END => unzigzag(bits.join(shifts.byte()?)?),
                _ => 0,
            };
            let distance = match selector >> 4 {
                SAME_DISTANCE | NEAR_DISTANCE => past.distance.wrapping_add_signed(shift),
                NEAR_SOURCE_END => {
                    position.wrapping_sub(past.source_end.wrapping_add_signed(shift))
                }
                _ if selector == NEW_DISTANCE << 4 => bits.join(distances.byte()?)?.wrapping_add(1),
                _ => return Err(Error::Invalid("a distance's selector does not exist")),
            };
            check_source(position, distance)?;
            let phrase = Phrase { literals: literals as u32, length: length as u32, distance };
            recent.record(selector, position, phrase);
            phrases.push(phrase);
            position += length;
        }
        cursors.iter().try_for_each(Cursor::finish)?;
        bits.finish()?;
        let segment = Self { text, phrases };
        at_most("a segment's count of literals", segment.literal_bytes(), limits::STREAM_BYTES)?;
        Ok(segment)
    }

    /// Each phrase, with the position at which its copy starts.
    pub fn copies(&self) -> impl Iterator<Item = (u64, Phrase)> {
        self.phrases.iter().scan(self.text.start, |end, &phrase| {
            let position = *end + u64::from(phrase.literals);
            *end = position + u64::from(phrase.length);
            Some((position, phrase))
        })
    }

    /// How many of the segment's bytes no copy covers.
    pub fn literal_bytes(&self) -> u64 {
        let copied: u64 = self.phrases.iter().map(|phrase| u64::from(phrase.length)).sum();
        self.text.end - self.text.start - copied
    }
}

fn check_source(position: u64, distance: u64) -> Result<()> {
    ensure((1..=position).contains(&distance), "a copy's source is not in the text before it")
}

fn read_text(cursor: &mut Cursor) -> Result<Range<u64>> {
    let start = cursor.bounded("a segment's position", limits::POSITION)?;
    let length = cursor.bounded("a segment's length", limits::SEGMENT_TEXT)?;
    ensure(length > 0, "a segment is empty")?;
    Ok(start..start + length)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn random_segments_round_trip() {
        let mut rng = fastrand::Rng::with_seed(3);
        for _ in 0..200 {
            let start = 1 + (rng.u64(..) >> rng.u32(8..64));
            let mut end = start;
            let mut distance = 1;
            let mut phrases = Vec::new();
            for _ in 0..rng.usize(..200) {
                let (literals, length) = (rng.u32(..300), rng.u32(1..100_000));
                end += u64::from(literals);
                distance = match rng.u8(..3) {
                    0 => distance,
                    1 => (distance + rng.u64(..50)).min(end),
                    _ => rng.u64(1..=end),
                };
                end += u64::from(length);
                phrases.push(Phrase { literals, length, distance });
            }
            let segment = Segment { text: start..end + rng.u64(1..9), phrases };
            assert_eq!(Segment::decode(&segment.encode(Method::Zstd(1)).unwrap()), Ok(segment));
        }
    }

    /// A segment of ten bytes from position 0 with one copy.
    fn one_copy(run: u8, length: u8, distance: u8) -> Result<Segment> {
        let mut payload = vec![0, 10, 1];
        for column in [&[run][..], &[length - 1], &[NEW_DISTANCE << 4], &[], &[distance - 1], &[]] {
            stream::put(&mut payload, column, Method::Stored)?;
        }
        Segment::decode(&payload)
    }

    #[test]
    fn a_copy_must_stay_in_bounds() {
        assert_eq!(
            one_copy(2, 8, 2).unwrap().phrases,
            [Phrase { literals: 2, length: 8, distance: 2 }]
        );
        assert_eq!(
            one_copy(2, 8, 3),
            Err(Error::Invalid("a copy's source is not in the text before it"))
        );
        assert_eq!(
            one_copy(2, 9, 2),
            Err(Error::OverLimit { what: "a copy's length", value: 9, limit: 8 })
        );
    }
}
