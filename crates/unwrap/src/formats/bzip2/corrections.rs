//! Where a block differs from what bzip2 would have made of its text.
//!
//! As for deflate, one function both writes and reads each field.

use refrain_deflate::range::{Chance, Coder, Number, RangeDecoder, RangeEncoder};

use super::block::{Coding, GROUP, LONGEST_CODE, MOST_SELECTORS, MOST_TABLES, Symbols, Table};
use super::model::{Costs, predict};
use crate::error::{Result, ensure};

/// The longest code of bzip2 since 1.0.3. Earlier releases, and their ports to Java, allow any.
const USUAL_LONGEST: u8 = 17;
const WRONG: &str = "a block's corrections are out of range";

/// Gives the model's choices for one block, each made once.
pub struct Predictions<'a> {
    symbols: &'a Symbols,
    made: [Option<Coding>; 2],
}

impl<'a> Predictions<'a> {
    pub fn new(symbols: &'a Symbols) -> Self {
        Self { symbols, made: [None, None] }
    }

    fn get(&mut self, is_old: bool) -> &Coding {
        let longest = if is_old { LONGEST_CODE } else { USUAL_LONGEST };
        self.made[usize::from(is_old)].get_or_insert_with(|| predict(self.symbols, longest))
    }

    /// `tie` says which of the rows that equal the text the block names.
    pub fn write(&mut self, tie: usize, actual: &Coding) -> Result<Vec<u8>> {
        let mut coder = RangeEncoder::default();
        coder.number(&mut Number::default(), tie);
        let is_old = [false, true].into_iter().find(|&is_old| self.get(is_old) == actual);
        match coder.flag(is_old.is_none()) {
            true => drop(code_own(&mut coder, self.symbols, actual)?),
            false => drop(coder.flag(is_old == Some(true))),
        }
        Ok(coder.finish())
    }

    pub fn read(&mut self, corrections: &[u8]) -> Result<(usize, Coding)> {
        let mut coder = RangeDecoder::new(corrections);
        let tie = coder.number(&mut Number::default(), 0);
        let coding = match coder.flag(false) {
            true => code_own(&mut coder, self.symbols, &Coding::default())?,
            false => self.get(coder.flag(false)).clone(),
        };
        ensure(coder.is_used_up(), "corrections are left over").map(|()| (tie, coding))
    }
}

/// Another encoder's tables are given, and its selectors mostly name the cheapest.
fn code_own(coder: &mut impl Coder, symbols: &Symbols, actual: &Coding) -> Result<Coding> {
    let count = coder.flags(3, actual.tables.len());
    ensure((2..=MOST_TABLES).contains(&count), WRONG)?;
    let tables = code_tables(coder, count, symbols, &actual.tables)?;

    let groups = symbols.symbols.len().div_ceil(GROUP);
    let spare = coder.number(&mut Number::default(), actual.selectors.len().saturating_sub(groups));
    ensure(groups + spare <= MOST_SELECTORS, WRONG)?;
    let costs = Costs::of(&tables, symbols.alphabet());
    let mut is_dearer = [[[Chance::default(); MOST_TABLES]; 16]; 2];
    let mut selectors: Vec<u8> = Vec::with_capacity(groups + spare);
    for group in symbols.symbols.chunks(GROUP).chain(std::iter::repeat_n(&[][..], spare)) {
        let (costs, mut order) = (costs.of_group(group), [0, 1, 2, 3, 4, 5]);
        order[..count].sort_by_key(|&table: &u8| costs[usize::from(table)]);
        let (actual, mut rank) = (actual.selectors.get(selectors.len()), 0);
        while rank + 1 < count {
            let [cost, next] = [rank, rank + 1].map(|rank| costs[usize::from(order[rank])]);
            let is_last = usize::from(selectors.last() == Some(&order[rank]));
            let chance = &mut is_dearer[is_last][usize::from(next - cost).min(15)][rank];
            if !coder.bit(chance, actual != Some(&order[rank])) {
                break;
            }
            rank += 1;
        }
        selectors.push(order[rank]);
    }
    Ok(Coding { tables, selectors })
}

fn code_tables(
    coder: &mut impl Coder,
    count: usize,
    symbols: &Symbols,
    actual: &[Table],
) -> Result<Vec<Table>> {
    // By the length before.
    let mut is_shorter = [Chance::default(); LONGEST_CODE as usize + 1];
    let mut steps = [Number::default(); LONGEST_CODE as usize + 1];
    let mut tables = Vec::new();
    for actual in (0..count).map(|index| actual.get(index)) {
        let start = coder.flags(5, actual.map_or(0, |it| it.start.into()));
        let (mut length, mut lengths) = (start, Vec::new());
        let is_legal = |length| (1..=usize::from(LONGEST_CODE)).contains(&length);
        ensure(is_legal(start), WRONG)?;
        for symbol in 0..symbols.alphabet() {
            let next = actual.map_or(0, |it| it.lengths[symbol].into());
            let step = coder.number(&mut steps[length], length.abs_diff(next));
            let is_shorter = step > 0 && coder.bit(&mut is_shorter[length], next < length);
            length = if is_shorter { length.saturating_sub(step) } else { length + step };
            ensure(is_legal(length), WRONG)?;
            lengths.push(length as u8);
        }
        tables.push(Table { start: start as u8, lengths });
    }
    Ok(tables)
}
