//! The header of a dynamic block: its code lengths, and every choice in how they are written.

use super::bits::{BitReader, BitWriter};
use super::codes::{Code, HuffmanDecoder, LONGEST_CODE, for_each_code};
use super::huffman::{Ties, set_lengths};
use super::token::{DISTANCE_SYMBOLS, FIRST_LENGTH_SYMBOL, LITERAL_SYMBOLS};
use crate::error::Error;

pub const RUN_SYMBOLS: usize = 19;
pub const LONGEST_RUN_CODE: usize = 7;
pub const FEWEST_RUN_CODES: usize = 4;
pub const REPEAT: u8 = 16;
const FEW_ZEROS: u8 = 17;
const MANY_ZEROS: u8 = 18;
const RUN_ORDER: [usize; RUN_SYMBOLS] =
    [16, 17, 18, 0, 8, 7, 9, 6, 10, 5, 11, 4, 12, 3, 13, 2, 14, 1, 15];

/// The length of each symbol's code, or 0 if it has none.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Lengths {
    /// Only the fixed code uses the last two.
    pub literals: [u8; LITERAL_SYMBOLS + 2],
    pub distances: [u8; DISTANCE_SYMBOLS],
}

impl Lengths {
    const NONE: Self = Self { literals: [0; _], distances: [0; _] };

    pub const FIXED: Self = {
        let mut literals = [8; _];
        let mut symbol = 144;
        while symbol < 280 {
            literals[symbol] = if symbol < 256 { 9 } else { 7 };
            symbol += 1;
        }
        Self { literals, distances: [5; _] }
    };

    pub fn of_counts(
        literals: &[u32; LITERAL_SYMBOLS],
        distances: &[u32; DISTANCE_SYMBOLS],
        ties: Ties,
    ) -> Self {
        let mut lengths = Self::NONE;
        set_lengths(literals, LONGEST_CODE, ties, &mut lengths.literals[..LITERAL_SYMBOLS]);
        set_lengths(distances, LONGEST_CODE, ties, &mut lengths.distances);
        lengths
    }

    /// How many lengths of each alphabet a header has to list.
    pub fn fewest_listed(&self) -> [usize; 2] {
        let used =
            |lengths: &[u8]| lengths.iter().rposition(|&length| length != 0).unwrap_or(0) + 1;
        [used(&self.literals).max(FIRST_LENGTH_SYMBOL), used(&self.distances)]
    }
}

/// One length, or several equal ones.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Run {
    pub symbol: u8,
    pub count: u8,
}

impl Run {
    /// The least count of a symbol, and the extra bits that add to it.
    pub fn shape(symbol: u8) -> (u8, u32) {
        [(1, 0), (3, 2), (3, 3), (11, 7)][usize::from(symbol.saturating_sub(REPEAT - 1)) % 4]
    }

    /// The length that the run stands for, after `previous`.
    pub fn length(self, previous: Option<u8>) -> Option<u8> {
        match self.symbol {
            REPEAT => previous,
            FEW_ZEROS | MANY_ZEROS => Some(0),
            length => Some(length),
        }
    }

    /// The run with which zlib writes one alphabet's lengths from `start` on.
    pub fn usual(lengths: &[u8], start: usize) -> Self {
        let length = lengths[start];
        // Most lengths stand alone, and this one test tells so.
        let differences = |next: &[u8; 2]| (next[0] ^ length) | (next[1] ^ length);
        if lengths[start + 1..].first_chunk().map(differences) != Some(0) {
            return Self { symbol: length, count: 1 };
        }
        let equal = lengths[start..].iter().take_while(|&&other| other == length).count();
        let (symbol, count) = match (length, equal) {
            (0, 11..) => (MANY_ZEROS, equal.min(138)),
            (0, _) => (FEW_ZEROS, equal),
            _ if lengths[..start].last() == Some(&length) => (REPEAT, equal.min(6)),
            _ => (length, 1),
        };
        Self { symbol, count: count as u8 }
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Header {
    pub lengths: Lengths,
    /// How many lengths of each alphabet the runs list.
    pub listed: [usize; 2],
    pub runs: Vec<Run>,
    pub run_lengths: [u8; RUN_SYMBOLS],
    pub run_lengths_listed: usize,
}

pub fn usual_run_lengths(runs: &[Run], ties: Ties) -> [u8; RUN_SYMBOLS] {
    let mut counts = [0; RUN_SYMBOLS];
    for run in runs {
        counts[usize::from(run.symbol)] += 1;
    }
    let mut lengths = [0; RUN_SYMBOLS];
    set_lengths(&counts, LONGEST_RUN_CODE, ties, &mut lengths);
    lengths
}

pub fn fewest_run_lengths_listed(run_lengths: &[u8; RUN_SYMBOLS]) -> usize {
    let last = RUN_ORDER.iter().rposition(|&symbol| run_lengths[symbol] != 0);
    FEWEST_RUN_CODES.max(last.unwrap_or(0) + 1)
}

impl Header {
    /// The header that zlib writes for these lengths.
    pub fn usual(lengths: Lengths, ties: Ties) -> Self {
        let listed = lengths.fewest_listed();
        let mut runs = Vec::with_capacity(listed[0] + listed[1]);
        for alphabet in [&lengths.literals[..listed[0]], &lengths.distances[..listed[1]]] {
            let mut start = 0;
            while start < alphabet.len() {
                let run = Run::usual(alphabet, start);
                start += usize::from(run.count);
                runs.push(run);
            }
        }
        let run_lengths = usual_run_lengths(&runs, ties);
        let run_lengths_listed = fewest_run_lengths_listed(&run_lengths);
        Self { lengths, listed, runs, run_lengths, run_lengths_listed }
    }

    pub fn bits(&self) -> usize {
        let bits = |run: &Run| {
            usize::from(self.run_lengths[usize::from(run.symbol)])
                + Run::shape(run.symbol).1 as usize
        };
        14 + 3 * self.run_lengths_listed + self.runs.iter().map(bits).sum::<usize>()
    }

    /// Reads a header, with `decoder` as scratch space.
    pub fn read(reader: &mut BitReader, decoder: &mut HuffmanDecoder) -> Result<Self, Error> {
        let listed = [FIRST_LENGTH_SYMBOL + reader.take(5), 1 + reader.take(5)];
        if listed[0] > LITERAL_SYMBOLS || listed[1] > DISTANCE_SYMBOLS {
            return Err(Error::Malformed("a table with too many symbols"));
        }
        let run_lengths_listed = FEWEST_RUN_CODES + reader.take(4);
        let mut run_lengths = [0; RUN_SYMBOLS];
        for &symbol in &RUN_ORDER[..run_lengths_listed] {
            run_lengths[symbol] = reader.take(3) as u8;
        }
        decoder.set(&run_lengths, |symbol| (symbol as u32) << 8)?;

        let mut all = [0; LITERAL_SYMBOLS + DISTANCE_SYMBOLS];
        let all = &mut all[..listed[0] + listed[1]];
        let mut runs = Vec::with_capacity(all.len());
        let mut start = 0;
        while start < all.len() {
            let [code_bits, symbol, ..] = decoder.entry(reader.peek()).to_le_bytes();
            if code_bits == 0 {
                return Err(Error::Malformed("bits that are no code"));
            }
            reader.position += usize::from(code_bits);
            let (least, extra_bits) = Run::shape(symbol);
            let run = Run { symbol, count: least + reader.take(extra_bits) as u8 };
            let length = run.length(all[..start].last().copied());
            let end = start + usize::from(run.count);
            let (Some(length), Some(covered)) = (length, all.get_mut(start..end)) else {
                return Err(Error::Malformed("a run of lengths outside its table"));
            };
            covered.fill(length);
            runs.push(run);
            start = end;
        }
        let mut lengths = Lengths::NONE;
        lengths.literals[..listed[0]].copy_from_slice(&all[..listed[0]]);
        lengths.distances[..listed[1]].copy_from_slice(&all[listed[0]..]);
        Ok(Self { lengths, listed, runs, run_lengths, run_lengths_listed })
    }

    pub fn write(&self, writer: &mut BitWriter) -> Result<(), Error> {
        let length = |run: &Run| u32::from(self.run_lengths[usize::from(run.symbol)]);
        let mut codes = [Code::default(); RUN_SYMBOLS];
        for_each_code(&self.run_lengths, |symbol, code| codes[symbol] = code)
            .filter(|_| self.runs.iter().all(|run| length(run) != 0))
            .ok_or(Error::BadCorrections("a table that cannot code its runs"))?;
        let sizes = [
            ((self.listed[0] - FIRST_LENGTH_SYMBOL) as u64, 5),
            ((self.listed[1] - 1) as u64, 5),
            ((self.run_lengths_listed - FEWEST_RUN_CODES) as u64, 4),
        ];
        let run_lengths = RUN_ORDER[..self.run_lengths_listed]
            .iter()
            .map(|&symbol| (self.run_lengths[symbol].into(), 3));
        let runs = self.runs.iter().map(|run| {
            let (least, extra_bits) = Run::shape(run.symbol);
            codes[usize::from(run.symbol)].followed_by((run.count - least).into(), extra_bits as u8)
        });
        writer.put_all(sizes.into_iter().chain(run_lengths).chain(runs), self.bits());
        Ok(())
    }
}
