//! A block as the file has it, and reading and writing its bits.

use super::bits::{BitReader, Bits};
use crate::error::{Error, Result, ensure};

/// The 48 bits that start a block, and those that start the end of a stream.
pub const BLOCK_MAGIC: [u32; 2] = [0x31_4159, 0x26_5359];
pub const END_MAGIC: [u32; 2] = [0x17_7245, 0x38_5090];
/// The offset of the CRC in a block's bytes.
pub const CRC_OFFSET: usize = 6;
/// The symbols that one selector is for.
pub const GROUP: usize = 50;
pub const MOST_TABLES: usize = 6;
pub const MOST_SELECTORS: usize = (1 << 15) - 1;
pub const LONGEST_CODE: u8 = 20;

/// What a block's text decides.
pub struct Symbols {
    pub crc: u32,
    /// The bytes that the block has, in order.
    pub used: Vec<u8>,
    /// The digits 0 and 1 of a run, a rank plus 1, and last of all the end.
    pub symbols: Vec<u16>,
}

impl Symbols {
    pub fn alphabet(&self) -> usize {
        self.used.len() + 2
    }
}

/// What its encoder was free to choose.
#[derive(Clone, Default, PartialEq, Eq)]
pub struct Coding {
    pub tables: Vec<Table>,
    /// The table of each group. There may be some to spare.
    pub selectors: Vec<u8>,
}

#[derive(Clone, Default, PartialEq, Eq)]
pub struct Table {
    /// The length from which the first is reached by steps.
    pub start: u8,
    pub lengths: Vec<u8>,
}

impl Table {
    /// The symbols in the order of their codes.
    fn ordered(&self) -> Vec<u16> {
        let mut symbols = Vec::from_iter(0..self.lengths.len() as u16);
        symbols.sort_by_key(|&symbol| self.lengths[usize::from(symbol)]);
        symbols
    }

    /// Each symbol's code and its length.
    fn codes(&self) -> Vec<(u32, u32)> {
        let (mut codes, mut next) = (vec![(0, 0); self.lengths.len()], 0u32);
        for symbol in self.ordered().into_iter().map(usize::from) {
            let length = u32::from(self.lengths[symbol]);
            codes[symbol] = (next >> (32 - length), length);
            next = next.wrapping_add(1 << (32 - length));
        }
        codes
    }

    fn read(input: &mut BitReader, alphabet: usize) -> Result<Self> {
        let start = input.take(5)? as u8;
        let (mut length, mut lengths) = (start, Vec::with_capacity(alphabet));
        while lengths.len() < alphabet {
            ensure((1..=LONGEST_CODE).contains(&length), "a code has an impossible length")?;
            match input.flag()? {
                true if input.flag()? => length -= 1,
                true => length += 1,
                false => lengths.push(length),
            }
        }
        Ok(Self { start, lengths })
    }

    fn write(&self, out: &mut Bits) {
        out.put(self.start.into(), 5);
        let mut previous = self.start;
        for &length in &self.lengths {
            (0..length.abs_diff(previous))
                .for_each(|_| out.put(2 + u32::from(length < previous), 2));
            out.put(0, 1);
            previous = length;
        }
    }
}

struct Decoder {
    symbols: Vec<u16>,
    /// For each length, where its codes end among 32-bit numbers, and its symbols.
    ends: [(u64, usize); LONGEST_CODE as usize + 1],
}

impl Decoder {
    fn new(table: &Table) -> Result<Self> {
        let (mut ends, mut end) = ([(0, 0); _], (0, 0));
        for length in 1..=LONGEST_CODE {
            let count = table.lengths.iter().filter(|&&it| it == length).count();
            end = (end.0 + ((count as u64) << (32 - length)), end.1 + count);
            ends[usize::from(length)] = end;
        }
        ensure(end.0 <= 1 << 32, "a table has too many codes")?;
        Ok(Self { symbols: table.ordered(), ends })
    }

    #[inline]
    fn next(&self, input: &mut BitReader) -> Result<u16> {
        let bits = u64::from(input.peek()?);
        let length = self.ends.iter().position(|&(end, _)| bits < end);
        let length = length.ok_or(Error::Malformed("bits that are no code"))?;
        let (start, first) = self.ends[length - 1];
        input.skip(length as u32)?;
        Ok(self.symbols[first + ((bits - start) >> (32 - length)) as usize])
    }
}

pub struct Block {
    pub symbols: Symbols,
    /// The row of the text among its sorted rotations.
    pub row: usize,
    pub coding: Coding,
}

impl Block {
    /// Reads what follows the magic number, in a stream whose blocks have this `capacity`.
    pub fn read(input: &mut BitReader, capacity: usize) -> Result<Self> {
        let crc = input.take(32)?;
        // No encoder of this century randomises a block.
        if input.flag()? {
            return Err(Error::Mismatch);
        }
        let row = input.take(24)? as usize;
        let set = |bits: u32| (0..16).filter(move |bit| bits << bit & 0x8000 != 0);
        let mut used = Vec::new();
        for high in set(input.take(16)?) {
            used.extend(set(input.take(16)?).map(|low: u8| 16 * high + low));
        }
        let (tables, groups) = (input.take(3)? as usize, input.take(15)?);
        ensure(!used.is_empty() && (2..=MOST_TABLES).contains(&tables), "a block has a bad start")?;

        let (mut recent, mut selectors) = ([0, 1, 2, 3, 4, 5], Vec::new());
        for _ in 0..groups {
            let mut rank = 0;
            while input.flag()? {
                rank += 1;
                ensure(rank < tables, "a selector names no table")?;
            }
            recent[..=rank].rotate_right(1);
            selectors.push(recent[0]);
        }
        let mut symbols = Symbols { crc, used, symbols: Vec::new() };
        let alphabet = symbols.alphabet();
        let tables: Vec<_> =
            (0..tables).map(|_| Table::read(input, alphabet)).collect::<Result<_>>()?;
        let decoders: Vec<_> = tables.iter().map(Decoder::new).collect::<Result<_>>()?;
        for group in 0..selectors.len().min(capacity / GROUP + 1) {
            let decoder = &decoders[usize::from(selectors[group])];
            for _ in 0..GROUP {
                let symbol = decoder.next(input)?;
                symbols.symbols.push(symbol);
                if usize::from(symbol) == alphabet - 1 {
                    return Ok(Self { symbols, row, coding: Coding { tables, selectors } });
                }
            }
        }
        Err(Error::Malformed("a block has no end"))
    }
}

/// All the bits of a block.
pub fn write(symbols: &Symbols, row: usize, Coding { tables, selectors }: &Coding) -> Bits {
    let mut out = Bits::default();
    BLOCK_MAGIC.into_iter().for_each(|half| out.put(half, 24));
    out.put(symbols.crc, 32);
    out.put(row as u32, 25);
    let sixteens = || symbols.used.chunk_by(|a, b| a / 16 == b / 16);
    out.put(sixteens().map(|bytes| 0x8000 >> (bytes[0] / 16)).sum(), 16);
    sixteens().for_each(|bytes| out.put(bytes.iter().map(|byte| 0x8000 >> (byte % 16)).sum(), 16));
    out.put(tables.len() as u32, 3);
    out.put(selectors.len() as u32, 15);
    let mut recent = [0, 1, 2, 3, 4, 5];
    for selector in selectors {
        let rank = recent.iter().position(|table| table == selector).unwrap_or(0);
        recent[..=rank].rotate_right(1);
        out.put((2 << rank) - 2, rank as u32 + 1);
    }
    tables.iter().for_each(|table| table.write(&mut out));
    let codes = Vec::from_iter(tables.iter().map(Table::codes));
    for (group, &selector) in symbols.symbols.chunks(GROUP).zip(selectors) {
        let codes = &codes[usize::from(selector)];
        for (code, length) in group.iter().map(|&symbol| codes[usize::from(symbol)]) {
            out.put(code, length);
        }
    }
    out
}
