//! The tuned parser against a naive one, and against texts and callers that misbehave.

mod failures;
mod naive;
mod properties;

use std::ops::ControlFlow;

use super::{Options, Parse, parse};

fn keep_going(_done: u64, _planned: u64) -> ControlFlow<()> {
    ControlFlow::Continue(())
}

fn parsed(text: &[u8], options: &Options) -> Parse {
    parse(&text, options, keep_going).unwrap()
}
