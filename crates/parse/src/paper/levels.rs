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
use super::rules::{self, Level};
use super::short::ShortTable;
use super::survey::Survey;
use super::work::Work;
use super::{Error, Options, Parse, Plan};
use crate::phrases::count_phrases;

/// Bases tried for one length. Even a second failure is far likelier to be a changing text than a
/// collision, and each attempt costs two passes.
const ATTEMPTS: u32 = 5;

/// What finds first occurrences. Only one is in memory at a time.
enum Finder {
    Fingerprints(Box<Survey>),
    Short(Box<ShortTable>),
}

struct Parser<'a> {
    work: &'a Work<'a>,
    next_base: &'a mut dyn FnMut() -> u64,
    finder: Option<Finder>,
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
    let mut parser = Parser { work, next_base, finder: None, parse };
    for (length, done) in plan.lengths().zip(1..) {
        work.check_cancelled()?;
        parser.take_phrases(&Level::new(span.clone(), &parser.parse.repeats, length)?)?;
        report(done);
    }
    let Parser { mut parse, finder, .. } = parser;
    drop(finder);
    if options.extend {
        extend(work, span.clone(), &mut parse.repeats)?;
    }
    parse.phrases = count_phrases(&parse.repeats, span.end - span.start);
    parse.bytes_read = work.bytes_read();
    report(plan.passes);
    Ok(parse)
}

impl Parser<'_> {
    fn take_phrases(&mut self, level: &Level) -> Result<(), Error> {
        let Some(&last_block @ 1..) = level.blocks.last() else {
            return Ok(());
        };
        for _ in 0..ATTEMPTS {
            let chosen = level.choose(&self.first_occurrences(level, last_block)?)?;
            if all_true(self.work, &chosen)? {
                return Ok(rules::merge(&mut self.parse.repeats, &chosen)?);
            }
            self.parse.collisions += 1;
            self.finder = None;
        }
        Err(Error::TextChanged { length: level.length, attempts: ATTEMPTS })
    }

    fn first_occurrences(&mut self, level: &Level, last_block: u64) -> Result<Vec<u64>, Error> {
        let (work, length, blocks) = (self.work, level.length, &level.blocks);
        let mut finder = self.finder_for(length)?;
        let sources = match &mut finder {
            Finder::Short(table) => table.sources(work, blocks, length)?,
            Finder::Fingerprints(survey) => {
                let (windows, count) = self.start_pass(length, last_block);
                let pass = Pass::new(work, &survey.prefixes, length, blocks.len() as u64, count)?;
                let found = pass.run(blocks, &windows)?;
                self.parse.most_fingerprints = self.parse.most_fingerprints.max(found.fingerprints);
                found.sources
            }
        };
        self.finder = Some(finder);
        Ok(sources)
    }

    fn finder_for(&mut self, length: u64) -> Result<Finder, Error> {
        let work = self.work;
        let survey = match self.finder.take() {
            Some(short @ Finder::Short(_)) => return Ok(short),
            Some(Finder::Fingerprints(survey)) => survey,
            None => {
                self.count_pass(work.size);
                Box::new(Survey::new(work, (self.next_base)())?)
            }
        };
        let alphabet = survey.alphabet;
        if length > ShortTable::longest(work, &alphabet) {
            return Ok(Finder::Fingerprints(survey));
        }
        drop(survey);
        let (windows, _) = self.start_pass(length, work.size);
        Ok(Finder::Short(ShortTable::build(work, &alphabet, length, &windows)?.into()))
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
