//! The LZ77 parse in small space, from a prefix-free parse of the text.
//!
//! The text is cut into blocks at *triggers*, strings that are chosen by their own bytes alone.
//! Each block runs from the start of one trigger to the end of the next, and each distinct block is
//! held once. Take a phrase that starts in some block, and call what is left of that block its
//! *rest*:
//!
//! - A match that is shorter than the rest has no trigger in it. So its source lies in one block,
//!   and so in that block's first occurrence. `within.rs` finds it, or `runs.rs` in a long run.
//! - Any other match has the trigger at the same place as its source does. So the source is the end
//!   of a block, then the same blocks as follow the phrase, then part of one. `across.rs` finds it.
//!
//! `docs/paper-parser.md` has the bounds and the credits.

mod across;
mod block;
mod dictionary;
mod greedy;
mod kd_tree;
mod minima;
mod packed;
mod runs;
mod survey;
mod triggers;
mod within;

use dictionary::Dictionary;
use packed::Packed;
pub use survey::Survey;

use super::options::NARROW_LIMIT;
use super::{Method, Parse, TextError};
use crate::paper::compare::all_true;
use crate::paper::work::Work;
use crate::phrases::count_phrases;

/// One pass fills the dictionary, and one compares the copies with their sources.
pub const PASSES: u64 = 2;

/// Parses the text of `work` within `memory`, telling `report` how many passes are done.
pub fn parse(
    work: &Work,
    survey: &Survey,
    memory: u64,
    report: impl Fn(u64),
) -> Result<Parse, TextError> {
    report(0);
    let dictionary = Dictionary::new(work, survey)?;
    report(1);
    let mut phrases = Packed::new(survey.most_phrases(memory));
    match dictionary.kernel.bytes.len() as u64 {
        ..=NARROW_LIMIT => greedy::phrases::<i32>(work, dictionary, &mut phrases)?,
        _ => greedy::phrases::<i64>(work, dictionary, &mut phrases)?,
    }
    let needed = survey.memory_for(phrases.count);
    let repeats = phrases.into_repeats()?.ok_or(TextError::NotEnough { needed })?;
    if !all_true(work, &repeats)? {
        return Err(TextError::TextChanged);
    }
    Ok(Parse {
        phrases: count_phrases(&repeats, work.size),
        repeats,
        method: Method::PrefixFree,
        memory: needed,
        passes: PASSES,
    })
}
