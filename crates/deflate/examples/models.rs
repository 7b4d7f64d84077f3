//! Prints how well the models fit some gzip files, and how fast they are.
//!
//! ```sh
//! cargo run --release -p refrain-deflate --example models -- FILE.gz...
//! ```
//!
//! A file may have many members. Each is a stream of its own, like the members of a zip file.

use std::collections::BTreeMap;
use std::error::Error;
use std::time::{Duration, Instant};

use refrain_deflate::{Guess, Modeller, Recipe, Splitter, WINDOW, model_name};

const TRAILER_BYTES: usize = 8;

#[derive(Default)]
struct Totals {
    /// How much plain text each model was chosen for.
    models: BTreeMap<u8, usize>,
    plain: usize,
    deflated: usize,
    corrections: usize,
    tokens: u64,
    wrong_tokens: u64,
    splitting: Duration,
    describing: Duration,
    rebuilding: Duration,
}

/// What follows a member's header, and the guess that the header suggests.
fn after_header(member: &[u8]) -> Option<(&[u8], Guess)> {
    let &[0x1f, 0x8b, 8, flags, _, _, _, _, effort, _, ref rest @ ..] = member else { return None };
    let mut rest = rest;
    if flags & 4 != 0 {
        rest = rest.get(2 + usize::from(u16::from_le_bytes(*rest.first_chunk()?))..)?;
    }
    for _name_or_comment in 0..(flags & 24).count_ones() {
        rest = &rest[rest.iter().position(|&byte| byte == 0)? + 1..];
    }
    let level = match effort {
        2 => 9,
        4 => 1,
        _ => 6,
    };
    Some((rest.get(usize::from(flags & 2)..)?, Guess::of_level(level)))
}

fn timed<T>(total: &mut Duration, work: impl FnOnce() -> T) -> T {
    let start = Instant::now();
    let result = work();
    *total += start.elapsed();
    result
}

fn measure(mut input: &[u8]) -> Result<Totals, Box<dyn Error>> {
    let mut totals = Totals::default();
    let mut splitter = Splitter::default();
    let mut modeller = Modeller::default();
    let mut rebuilt = Vec::new();
    let mut learnt = None;
    while !input.is_empty() {
        let hinted;
        (input, hinted) = after_header(input).ok_or("not a gzip member")?;
        let mut text = Vec::new();
        let mut is_last = false;
        while !is_last {
            let (piece, taken) = timed(&mut totals.splitting, || splitter.next_piece(input))?;
            let guess = learnt.unwrap_or(hinted);
            let described = timed(&mut totals.describing, || modeller.describe(&piece, guess))?;
            learnt = Some(described.next);
            is_last = piece.is_last();

            text.drain(..text.len().saturating_sub(WINDOW));
            let window = text.len();
            text.extend_from_slice(piece.plain());
            let corrections = &described.corrections;
            let recipe =
                Recipe { model: described.model, corrections, text: &text, window, is_last };
            rebuilt.clear();
            timed(&mut totals.rebuilding, || modeller.rebuild(recipe, &mut rebuilt))?;
            if rebuilt != input[..taken] {
                return Err("a piece was rebuilt wrongly".into());
            }
            input = &input[taken..];

            *totals.models.entry(described.model).or_default() += piece.plain().len();
            totals.plain += piece.plain().len();
            totals.deflated += taken;
            totals.corrections += corrections.len();
            totals.tokens += u64::from(described.tokens);
            totals.wrong_tokens += u64::from(described.wrong_tokens);
        }
        input = input.get(TRAILER_BYTES..).ok_or("a member has no trailer")?;
    }
    Ok(totals)
}

fn main() -> Result<(), Box<dyn Error>> {
    println!(
        "file\tmodel\ttokens\twrong\tcorrection bytes\t% of deflated\t\
         split MB/s\tdescribe MB/s\trebuild MB/s"
    );
    for path in std::env::args().skip(1) {
        let totals = measure(&std::fs::read(&path)?).map_err(|error| format!("{path}: {error}"))?;
        let commonest = totals.models.iter().max_by_key(|(_, bytes)| **bytes);
        let model = commonest.and_then(|(&model, _)| model_name(model)).unwrap_or_default();
        let Totals { tokens, wrong_tokens, corrections, .. } = totals;
        let share = 100.0 * corrections as f64 / totals.deflated as f64;
        let [split, describe, rebuild] = [totals.splitting, totals.describing, totals.rebuilding]
            .map(|time| totals.plain as f64 / 1e6 / time.as_secs_f64());
        println!(
            "{path}\t{model}\t{tokens}\t{wrong_tokens}\t{corrections}\t{share:.4}\t\
             {split:.1}\t{describe:.1}\t{rebuild:.1}"
        );
    }
    Ok(())
}
