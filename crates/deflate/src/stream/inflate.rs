//! Decodes the tokens of a block, and the text that they stand for.

use super::bits::{BitReader, low_bits};
use super::codes::HuffmanDecoder;
use super::header::Lengths;
use super::token::{
    END_SYMBOL, FIRST_LENGTH_SYMBOL, LITERAL_SYMBOLS, LONGEST_MATCH, Token, distance_base,
    distance_extra_bits, length_base, length_extra_bits,
};
use crate::error::Error;

/// Matches are copied this many bytes at a time, in pairs.
const COPY_BYTES: usize = 16;
/// How far a copy may write past the end of its match.
pub const SPARE_BYTES: usize = 2 * COPY_BYTES;

// A decoder's entry has its base in the high half, and these flags or its extra bits below that.
const LITERAL: u32 = 1 << 15;
const END: u32 = 1 << 14;
const MATCH: u32 = 1 << 13;

fn match_meaning(base: usize, extra_bits: u32) -> u32 {
    (base as u32) << 16 | MATCH | extra_bits << 8
}

/// The length or distance that `bits` start with, and how many bits it takes.
fn match_value(entry: u32, bits: u64) -> (usize, u32) {
    let code_bits = entry & 15;
    let extra_bits = entry >> 8 & 15;
    ((entry >> 16) as usize + low_bits(bits >> code_bits, extra_bits), code_bits + extra_bits)
}

#[derive(Default)]
pub struct Inflater {
    literals: HuffmanDecoder,
    distances: HuffmanDecoder,
}

/// The text and tokens so far.
#[derive(Default)]
pub struct Inflated {
    /// The text, and then room for more.
    pub buffer: Vec<u8>,
    pub end: usize,
    pub tokens: Vec<Token>,
}

impl Inflater {
    pub fn set(&mut self, lengths: &Lengths) -> Result<(), Error> {
        if lengths.literals[END_SYMBOL] == 0 {
            return Err(Error::Malformed("a table with no end symbol"));
        }
        self.literals.set(&lengths.literals, |symbol| match symbol {
            0..END_SYMBOL => (symbol as u32) << 16 | LITERAL,
            END_SYMBOL => END,
            FIRST_LENGTH_SYMBOL..LITERAL_SYMBOLS => {
                let symbol = symbol - FIRST_LENGTH_SYMBOL;
                match_meaning(length_base(symbol), length_extra_bits(symbol))
            }
            _ => 0,
        })?;
        self.distances.set(&lengths.distances, |symbol| {
            match_meaning(distance_base(symbol), distance_extra_bits(symbol))
        })
    }

    /// Decodes to the block's end and gives true, or stops and gives false when the reader has
    /// passed `last_bit` or another match might take the text past `text_limit`.
    #[inline(never)]
    pub fn inflate(
        &self,
        shared_reader: &mut BitReader,
        last_bit: usize,
        inflated: &mut Inflated,
        text_limit: usize,
    ) -> Result<bool, Error> {
        // Copies of these stay in registers.
        let mut reader = *shared_reader;
        let mut end = inflated.end;
        let text = inflated.buffer.as_mut_slice();
        let mut tokens = std::mem::take(&mut inflated.tokens);
        // Each entry is looked up early, so that it is ready when a branch has been mispredicted.
        let mut bits = reader.peek();
        let mut entry = self.literals.entry(bits);
        let outcome = loop {
            if reader.position > last_bit || end + LONGEST_MATCH > text_limit {
                break Ok(false);
            }
            if entry & LITERAL != 0 {
                reader.position += entry as usize & 15;
                let byte = (entry >> 16) as u8;
                entry = self.literals.entry(bits >> (entry & 15));
                bits = reader.peek();
                text[end] = byte;
                tokens.push(Token::literal(byte));
                end += 1;
                continue;
            }
            if entry & MATCH == 0 {
                reader.position += entry as usize & 15;
                let is_end = entry & END != 0;
                break if is_end {
                    Ok(true)
                } else {
                    Err(Error::Malformed("bits that are no code"))
                };
            }
            let (length, length_bits) = match_value(entry, bits);
            if length == LONGEST_MATCH && entry >> 16 != LONGEST_MATCH as u32 {
                break Err(Error::Irregular("a length of 258 under the symbol for 227 to 257"));
            }
            let distance_entry = self.distances.entry(bits >> length_bits);
            let (distance, distance_bits) = match_value(distance_entry, bits >> length_bits);
            reader.position += (length_bits + distance_bits) as usize;
            if distance_entry == 0 {
                break Err(Error::Malformed("bits that are no code"));
            }
            if distance > end {
                break Err(Error::Malformed("a match from before its start"));
            }
            bits = reader.peek();
            entry = self.literals.entry(bits);
            copy_match(text, end, length, distance);
            tokens.push(Token::matching(length, distance));
            end += length;
        };
        *shared_reader = reader;
        inflated.end = end;
        inflated.tokens = tokens;
        outcome
    }
}

#[inline]
fn copy_match(text: &mut [u8], start: usize, length: usize, distance: usize) {
    let end = start + length;
    if distance >= COPY_BYTES {
        // Nearly all matches fit in two copies, so the loop's end is seldom mispredicted.
        let mut to = start;
        loop {
            let part = &mut text[to - distance..to + COPY_BYTES * 2];
            part.copy_within(..COPY_BYTES, distance);
            part.copy_within(COPY_BYTES..COPY_BYTES * 2, distance + COPY_BYTES);
            to += COPY_BYTES * 2;
            if to >= end {
                break;
            }
        }
    } else if distance == 1 {
        let byte = text[start - 1];
        text[start..end].fill(byte);
    } else {
        for to in start..end {
            text[to] = text[to - distance];
        }
    }
}
