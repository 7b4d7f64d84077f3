//! A dynamic block's header, as its differences from the one that zlib would write.

use super::range::{Chance, Coder, Number};
use crate::error::Error;
use crate::stream::codes::LONGEST_CODE;
use crate::stream::header::{
    Header, LONGEST_RUN_CODE, Lengths, REPEAT, RUN_SYMBOLS, Run, fewest_run_lengths_listed,
    usual_run_lengths,
};
use crate::stream::huffman::Ties;
use crate::stream::token::{DISTANCE_SYMBOLS, LITERAL_SYMBOLS};

const OUT_OF_RANGE: Error = Error::BadCorrections("a table that is out of range");

#[derive(Default)]
pub struct HeaderChances {
    lengths: Differences,
    run_lengths: Differences,
    spare: Number,
    /// Indexed by whether the usual run is of one length or of several.
    is_unusual_run: [Chance; 2],
    run_kind: Number,
}

/// The chances for a list of code lengths.
#[derive(Default)]
struct Differences {
    /// Indexed by the usual length.
    differs: [Chance; LONGEST_CODE + 1],
    /// Indexed by the sign of the sum of the differences so far, since they tend to cancel.
    is_shorter: [Chance; 3],
    /// Indexed by whether the usual length is 0.
    amount: [Number; 2],
}

impl Differences {
    /// Changes `lengths` from the usual ones to the `actual` ones.
    fn code(
        &mut self,
        coder: &mut impl Coder,
        lengths: &mut [u8],
        actual: &[u8],
        longest: usize,
    ) -> Result<(), Error> {
        let mut sum = 0isize;
        for (length, &actual) in lengths.iter_mut().zip(actual) {
            let usual = *length;
            if !coder.bit(&mut self.differs[usize::from(usual)], actual != usual) {
                continue;
            }
            let is_shorter = &mut self.is_shorter[(sum.signum() + 1) as usize];
            let sign = if usual != 0 && coder.bit(is_shorter, actual < usual) { -1 } else { 1 };
            let amount = usize::from(actual.abs_diff(usual)).saturating_sub(1);
            let amount = coder.number(&mut self.amount[usize::from(usual == 0)], amount) + 1;
            let difference = sign * amount as isize;
            let changed = usize::from(usual).checked_add_signed(difference);
            *length = changed.filter(|&changed| changed <= longest).ok_or(OUT_OF_RANGE)? as u8;
            sum += difference;
        }
        Ok(())
    }
}

impl HeaderChances {
    /// Codes `actual`, for a block whose usual header has `lengths`.
    pub fn code(
        &mut self,
        coder: &mut impl Coder,
        mut lengths: Lengths,
        ties: Ties,
        actual: &Header,
    ) -> Result<Header, Error> {
        let literals = &mut lengths.literals[..LITERAL_SYMBOLS];
        self.lengths.code(coder, literals, &actual.lengths.literals, LONGEST_CODE)?;
        self.lengths.code(
            coder,
            &mut lengths.distances,
            &actual.lengths.distances,
            LONGEST_CODE,
        )?;
        let fewest = lengths.fewest_listed();
        let listed = [
            self.code_listed(coder, fewest[0], actual.listed[0], LITERAL_SYMBOLS)?,
            self.code_listed(coder, fewest[1], actual.listed[1], DISTANCE_SYMBOLS)?,
        ];
        let all = [&lengths.literals[..listed[0]], &lengths.distances[..listed[1]]].concat();
        let runs = self.code_runs(coder, &all, listed[0], &actual.runs)?;
        let mut run_lengths = usual_run_lengths(&runs, ties);
        self.run_lengths.code(coder, &mut run_lengths, &actual.run_lengths, LONGEST_RUN_CODE)?;
        let fewest = fewest_run_lengths_listed(&run_lengths);
        let run_lengths_listed =
            self.code_listed(coder, fewest, actual.run_lengths_listed, RUN_SYMBOLS)?;
        Ok(Header { lengths, listed, runs, run_lengths, run_lengths_listed })
    }

    fn code_listed(
        &mut self,
        coder: &mut impl Coder,
        fewest: usize,
        actual: usize,
        most: usize,
    ) -> Result<usize, Error> {
        let listed = fewest + coder.number(&mut self.spare, actual.saturating_sub(fewest));
        if listed <= most { Ok(listed) } else { Err(OUT_OF_RANGE) }
    }

    /// Codes the runs that list `all` the lengths, of which the first `literals` are one alphabet.
    fn code_runs(
        &mut self,
        coder: &mut impl Coder,
        all: &[u8],
        literals: usize,
        actual: &[Run],
    ) -> Result<Vec<Run>, Error> {
        let mut runs = Vec::with_capacity(all.len());
        let mut start = 0;
        while start < all.len() {
            let mut run = match start.checked_sub(literals) {
                None => Run::usual(&all[..literals], start),
                Some(start) => Run::usual(&all[literals..], start),
            };
            let actual = actual.get(runs.len()).copied().unwrap_or_default();
            if coder.bit(&mut self.is_unusual_run[usize::from(run.count > 1)], actual != run) {
                let kind = actual.symbol.saturating_sub(REPEAT - 1);
                let symbol = match coder.number(&mut self.run_kind, kind.into()) {
                    0 => all[start],
                    kind @ 1..=3 => REPEAT - 1 + kind as u8,
                    _ => return Err(OUT_OF_RANGE),
                };
                let (least, extra_bits) = Run::shape(symbol);
                let extra = coder.flags(extra_bits, actual.count.saturating_sub(least).into());
                run = Run { symbol, count: least + extra as u8 };
            }
            let length = run.length(all[..start].last().copied());
            let end = start + usize::from(run.count);
            if !all
                .get(start..end)
                .is_some_and(|covered| covered.iter().all(|&each| Some(each) == length))
            {
                return Err(Error::BadCorrections("a run that does not fit its table"));
            }
            runs.push(run);
            start = end;
        }
        Ok(runs)
    }
}
