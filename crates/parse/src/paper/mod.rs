//! The parser of Travis Gagie's "Approximating LZ77 in Small Space": O(z/ε) phrases in O(z/ε)
//! space, from a text that is only ever read.
//!
//! It tries lengths from the whole text down to 2, each a fraction 1 - 1/q of the one before,
//! where q = n^ε. At each length it cuts the gaps that are still uncovered into blocks, finds the
//! first occurrence of every block in one Karp-Rabin pass, and turns into phrases the blocks that
//! the paper's rules choose. Afterwards it extends the phrases and drops those made redundant.
//!
//! ```
//! use refrain_parse::paper::{Options, parse};
//! use std::ops::ControlFlow;
//!
//! let text: &[u8] = b"ababbabbaabbabbaababa";
//! let options = Options::default().epsilon(Some(0.455)).extend(false);
//! let parsed = parse(&text, &options, |_done, _planned| ControlFlow::Continue(()))?;
//! assert_eq!((parsed.q, parsed.phrases), (4, 6));
//! # Ok::<(), refrain_parse::paper::Error>(())
//! ```

mod batched_lookup;
mod bloom;
pub(crate) mod compare;
mod error;
mod extend;
pub(crate) mod fingerprint;
mod fingerprinter;
mod firsts;
mod lengths;
mod options;
mod pass;
mod plan;
pub(crate) mod reader;
mod rules;
mod short;
mod survey;
#[cfg(test)]
mod tests;
mod words;
pub(crate) mod work;

use std::ops::ControlFlow;

pub use error::Error;
pub use lengths::Parse;
pub use options::Options;
pub use plan::{Plan, WORK_LIMIT};

use crate::Text;

/// Parses `text`.
///
/// `progress` is given the passes done and the passes planned. It is called on this thread, after
/// each pass and ten times a second, and stops the parse by returning `Break`.
pub fn parse(
    text: &dyn Text,
    options: &Options,
    progress: impl FnMut(u64, u64) -> ControlFlow<()>,
) -> Result<Parse, Error> {
    parse_with_bases(text, options, progress, &mut fingerprint::random_base)
}

fn parse_with_bases(
    text: &dyn Text,
    options: &Options,
    mut progress: impl FnMut(u64, u64) -> ControlFlow<()>,
    next_base: &mut (dyn FnMut() -> u64 + Send),
) -> Result<Parse, Error> {
    let plan = Plan::new(text.size(), options)?;
    let work = work::Work::new(text, plan.size, options);
    work.supervise(
        |report| lengths::run(&work, &plan, options, next_base, report),
        |done| progress(done, plan.passes),
    )
}
