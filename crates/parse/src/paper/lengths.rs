//! The parse from start to finish, one length at a time.
//!
//! A length's phrases are accepted only once each has been compared with its source. A collision
//! can make a block seem to occur earlier than it does, never later, and the rules take every such
//! block that they look at. So when the comparisons succeed the phrases are exactly the paper's,
//! whatever the base; when one fails, the length is tried again with a new base.

use std::ops::Range;

use super::compare::all_true;
use super::extend::extend;
use super::pass::Pass;
use super::rules::{self, Gaps};
use super::short::ShortTable;
use super::survey::Survey;
use super::work::Work;
use super::{Error, Options, Plan};
use crate::Repeat;
use crate::phrases::count_phrases;

/// Bases tried for one length. Even a second failure is far likelier to be a changing text than a
/// collision, and each attempt costs two passes.
const ATTEMPTS: u32 = 5;

/// Rule 3 seldom takes many blocks of this length or more, so at first only a gap's last few are
/// looked for. If that ever falls short, the length is tried again, and all are from then on.
const SHORTEST_TRIMMED: u64 = 20;
const BLOCKS_FROM_END: u64 = 32;

/// A parse, and what it cost. Only the costs depend on the threads, memory and random base.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Parse {
    /// The copy phrases in text order. Every other byte from the start on is a phrase by itself.
    pub repeats: Vec<Repeat>,
    /// The number of phrases, single bytes included.
    pub phrases: u64,
    /// n^ε, rounded.
    pub q: u64,
    /// The passes made. Lengths that need none make this smaller than planned.
    pub passes: u64,
    /// The positions that those passes covered, in all.
    pub bytes_scanned: u64,
    /// The bytes read from the text for any purpose.
    pub bytes_read: u64,
    /// The most fingerprints in the table at one time.
    pub most_fingerprints: u64,
    /// How often a copy differed from its source, so that a new base was drawn.
    pub collisions: u64,
}

/// What finds first occurrences. Only one is in memory at a time.
enum Lookup {
    Fingerprints(Box<Survey>),
    Short(Box<ShortTable>),
}

struct Parsing<'a> {
    work: &'a Work<'a>,
    next_base: &'a mut dyn FnMut() -> u64,
    lookup: Option<Lookup>,
    parse: Parse,
}

/// Carries out `plan`, telling `report` how many of its passes are behind it.
pub fn run(
    work: &Work,
    plan: &Plan,
    options: &Options,
    next_base: &mut dyn FnMut() -> u64,
    report: &dyn Fn(u64),
) -> Result<Parse, Error> {
    let span = options.start..work.size;
    let parse = Parse { q: plan.q, ..Parse::default() };
    let mut parsing = Parsing { work, next_base, lookup: None, parse };
    let mut most_from_end = BLOCKS_FROM_END;
    for (length, done) in plan.lengths().zip(1..) {
        work.check_cancelled()?;
        if length < SHORTEST_TRIMMED {
            most_from_end = u64::MAX;
        }
        while !parsing.take_phrases(span.clone(), length, most_from_end)? {
            most_from_end = u64::MAX;
        }
        report(done);
    }
    let Parsing { mut parse, lookup, .. } = parsing;
    drop(lookup);
    if options.extend {
        extend(work, span.clone(), &mut parse.repeats)?;
    }
    parse.phrases = count_phrases(&parse.repeats, span.end - span.start);
    parse.bytes_read = work.bytes_read();
    report(plan.passes);
    Ok(parse)
}

impl Parsing<'_> {
    /// Adds the phrases that `gaps` yield. Returns `false` if its `most_from_end` was too few
    /// blocks.
    fn take_phrases(
        &mut self,
        span: Range<u64>,
        length: u64,
        most_from_end: u64,
    ) -> Result<bool, Error> {
        let gaps = &Gaps::new(span, &self.parse.repeats, length, most_from_end)?;
        // A block at position 0 has nothing before it to copy from.
        let Some(&last_block @ 1..) = gaps.blocks.last() else {
            return Ok(true);
        };
        for _ in 0..ATTEMPTS {
            let Some(chosen) = gaps.choose(&self.first_occurrences(gaps, last_block)?)? else {
                return Ok(false);
            };
            if all_true(self.work, &chosen)? {
                rules::merge(&mut self.parse.repeats, &chosen)?;
                return Ok(true);
            }
            self.parse.collisions += 1;
            self.lookup = None;
        }
        Err(Error::TextChanged { length, attempts: ATTEMPTS })
    }

    fn first_occurrences(&mut self, gaps: &Gaps, last_block: u64) -> Result<Vec<u64>, Error> {
        let work = self.work;
        let Gaps { length, ref blocks, .. } = *gaps;
        let mut lookup = self.lookup_for(length)?;
        let sources = match &mut lookup {
            Lookup::Short(table) => table.sources(work, blocks, length)?,
            Lookup::Fingerprints(survey) => {
                let (windows, count) = self.start_pass(length, last_block);
                let pass = Pass::new(work, &survey.prefixes, length, blocks.len() as u64, count);
                let found = pass.run(blocks, &windows)?;
                self.parse.most_fingerprints = self.parse.most_fingerprints.max(found.fingerprints);
                found.sources
            }
        };
        self.lookup = Some(lookup);
        Ok(sources)
    }

    fn lookup_for(&mut self, length: u64) -> Result<Lookup, Error> {
        let work = self.work;
        let survey = match self.lookup.take() {
            Some(short @ Lookup::Short(_)) => return Ok(short),
            Some(Lookup::Fingerprints(survey)) => survey,
            None => {
                self.count_pass(work.size);
                Box::new(Survey::new(work, (self.next_base)())?)
            }
        };
        let alphabet = survey.alphabet;
        if length > ShortTable::longest(work, &alphabet) {
            return Ok(Lookup::Fingerprints(survey));
        }
        drop(survey);
        let (windows, _) = self.start_pass(length, work.size);
        Ok(Lookup::Short(ShortTable::build(work, &alphabet, length, &windows)?.into()))
    }

    /// The starts, below `end`, of the windows that a pass must visit, and their number.
    fn start_pass(&mut self, length: u64, end: u64) -> (Vec<Range<u64>>, u64) {
        let windows: Vec<_> = rules::windows(&self.parse.repeats, length, end)
            .flat_map(|starts| self.work.pieces(starts))
            .collect();
        let count = windows.iter().map(|starts| starts.end - starts.start).sum();
        self.count_pass(count);
        (windows, count)
    }

    fn count_pass(&mut self, positions: u64) {
        self.parse.passes += 1;
        self.parse.bytes_scanned += positions;
    }
}
