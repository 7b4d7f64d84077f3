//! Sections 6 and 7: number columns, phrases and literals.

use crate::fields::*;
use crate::streams::stream;

struct LowBits {
    bytes: Vec<u8>,
    taken: usize,
}

impl LowBits {
    fn take(&mut self, width: usize) -> Result<u64> {
        let bits = self.taken..self.taken + width;
        must(bits.end <= 8 * self.bytes.len(), "the low bits run out")?;
        self.taken = bits.end;
        Ok(bits.rev().fold(0, |low, i| low << 1 | u64::from(self.bytes[i / 8] >> (i % 8) & 1)))
    }

    fn number(&mut self, column: &mut Fields) -> Result<u64> {
        match column.u8()? {
            c @ 0..=127 => Ok(c.into()),
            c @ 128..=241 => {
                let width = usize::from(6 + (c - 128) / 2);
                Ok((u64::from(2 + c % 2) << width) + self.take(width)?)
            }
            _ => Err(Rejection::Damaged("an unknown class")),
        }
    }
}

fn literals(block: &mut Fields, limit: u64) -> Result<Vec<u8>> {
    if block.0.first() != Some(&5) {
        return stream(block, limit);
    }
    let count = block.take(2)?[1];
    must((2..=4).contains(&count), "a bad count of streams")?;
    let stretches = block.bytes(PAYLOAD_BYTES)?;
    let streams = (0..count).map(|_| stream(block, limit)).collect::<Result<Vec<_>>>()?;
    let mut streams = Vec::from_iter(streams.iter().map(|stream| Fields(stream)));
    let (mut stretches, mut literals) = (Fields(&stretches), Vec::new());
    while !stretches.0.is_empty() {
        let n = stretches.varint(u64::MAX)?;
        must(n % 4 < count.into(), "a stretch names no stream")?;
        literals.extend(streams[n as usize % 4].take(n / 4 + 1)?);
    }
    streams.iter().try_for_each(Fields::used_up)?;
    must(length(&literals) <= STREAM_BYTES, "there are too many literals").map(|()| literals)
}

/// Appends to `text` the segment to which the index gives this `length`.
pub fn decode(
    mut phrases: Fields,
    mut block: Fields,
    length: u64,
    text: &mut Vec<u8>,
) -> Result<()> {
    let mut position = phrases.varint(POSITION)?;
    let place = (position, phrases.varint(SEGMENT_TEXT)?);
    must(place == (text.len() as u64, length), "a segment is not where its index says")?;
    let count = phrases.varint(SEGMENT_COPIES)?;
    let columns = (0..5).map(|_| stream(&mut phrases, count)).collect::<Result<Vec<_>>>()?;
    let [mut runs, mut lengths, mut selectors, mut shifts, mut distances] =
        std::array::from_fn(|i| Fields(&columns[i]));
    let mut low_bits = LowBits { bytes: stream(&mut phrases, 16 * count)?, taken: 0 };
    let literals = literals(&mut block, length)?;
    let mut literals = Fields(&literals);

    let end = position + length;
    let mut recent = vec![(0u64, 0u64); 16];
    for _ in 0..count {
        let run = low_bits.number(&mut runs)?;
        must(run <= end - position, "a run leaves its segment")?;
        text.extend(literals.take(run)?);
        position += run;
        let less_one = low_bits.number(&mut lengths)?;
        must(less_one < end - position, "a copy leaves its segment")?;
        let size = less_one + 1;
        let selector = usize::from(selectors.u8()?);
        let (past_distance, past_source_end) = recent[selector & 15];
        let mut shift = || low_bits.number(&mut shifts).map(signed);
        let distance = match selector {
            0x00..=0x0f => past_distance,
            0x10..=0x1f => past_distance.wrapping_add_signed(shift()?),
            0x20..=0x2f => position.wrapping_sub(past_source_end.wrapping_add_signed(shift()?)),
            0x30 => low_bits.number(&mut distances)?.wrapping_add(1),
            _ => return Err(Rejection::Damaged("an unknown selector")),
        };
        must((1..=position).contains(&distance), "a copy's source is not in the text")?;
        for i in 0..size {
            text.push(text[(position + i - distance) as usize]);
        }
        recent.remove(selector.min(15));
        recent.insert(0, (distance, position - distance + size));
        position += size;
    }
    text.extend(literals.take(end - position)?);

    let left = 8 * low_bits.bytes.len() - low_bits.taken;
    must(left < 8 && low_bits.take(left)? == 0, "low bits are left over")?;
    let all = [phrases, block, literals, runs, lengths, selectors, shifts, distances];
    all.iter().try_for_each(Fields::used_up)
}
