//! Chooses the method, and refuses a text that neither has the memory for.

use std::ops::ControlFlow;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use super::prefix_free::{self, Survey};
use super::{Method, Options, Parse, TextError, memory_needed, suffix_array};
use crate::paper::work::{Work, filled};
use crate::{Text, paper};

/// The suffix array of a text this short takes so little time that a survey could not save any.
const SHORT_TEXT: u64 = 1 << 20;

/// The most surveys that are made in search of a length of block that fits.
const MOST_SURVEYS: usize = 4;

pub fn parse(
    text: &dyn Text,
    options: &Options,
    mut progress: impl FnMut(u64, u64) -> ControlFlow<()>,
) -> Result<Parse, TextError> {
    let memory = options.memory.unwrap_or(u64::MAX);
    let buffers = memory.min(paper::Options::DEFAULT_MEMORY);
    let passes = paper::Options::default().threads(options.threads).memory(buffers);
    let work = Work::new(text, text.size(), &passes);
    let planned = AtomicU64::new(1 + prefix_free::PASSES);
    let task = |report: &dyn Fn(u64)| {
        let mut surveys = 0;
        let chosen = choose(&work, options.method, memory, |survey| {
            surveys += 1;
            planned.store(surveys + prefix_free::PASSES, Relaxed);
            report(surveys - 1);
            Survey::new(&work, survey, memory)
        })?;
        let parse = match chosen {
            Some(survey) => prefix_free::parse(&work, &survey, memory, |it| report(surveys + it))?,
            None => {
                planned.store(surveys + 1, Relaxed);
                report(surveys);
                let mut bytes = filled(work.size as usize, u8::default)?;
                work.read_at(0, &mut bytes)?;
                suffix_array::parse(&bytes)?
            }
        };
        report(surveys + parse.passes);
        Ok(Parse { passes: surveys + parse.passes, ..parse })
    };
    work.supervise(task, |done| progress(done, planned.load(Relaxed)))
}

/// The survey to parse by, or `None` for the suffix array. `survey` makes one for a radius.
///
/// More memory only adds to the radii that are tried, so the amount in a refusal is enough.
fn choose(
    work: &Work,
    only: Option<Method>,
    memory: u64,
    mut survey: impl FnMut(usize) -> Result<Option<Survey>, TextError>,
) -> Result<Option<Survey>, TextError> {
    let whole = memory_needed(work.size);
    let whole_will_do = whole <= memory && only != Some(Method::PrefixFree);
    if whole_will_do && (work.size <= SHORT_TEXT || only.is_some()) {
        return Ok(None);
    }
    let mut needed = if only == Some(Method::PrefixFree) { u64::MAX } else { whole };
    let mut next = (only != Some(Method::SuffixArray)).then(|| Survey::first_radius(work.size));
    for _ in 0..MOST_SURVEYS {
        let Some(radius) = next else { break };
        let Some(found) = survey(radius)? else {
            needed = needed.min(Survey::of_all_new(work, radius).memory());
            break;
        };
        if whole_will_do && (found.memory() > memory || !found.is_quicker()) {
            break;
        }
        if found.memory() <= memory {
            return Ok(Some(found));
        }
        needed = needed.min(found.memory());
        next = found.radius_that_may_fit(memory);
    }
    if whole_will_do { Ok(None) } else { Err(TextError::NotEnough { needed }) }
}
