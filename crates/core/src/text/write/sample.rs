//! The sampled parser by itself, on one text.

use refrain_parse::sampled::{Lookbehind, Parser, Shortest, Tuning, View};
use refrain_parse::{Repeat, Text};

use super::compression::Compression;
use super::finder::no_tables;
use super::strategy::Strategy;
use super::text_store::CHUNK;
use crate::work::{Reporter, Stage};
use crate::{Error, Result};

const PAGE: u64 = 16 << 10;
/// With no entropy stage to leave them to, even the shortest matches that can be found are taken.
const SHORTEST: Shortest = Shortest { resumed: 8, distant: 8, visible: 8 };

/// A direct-mapped cache of the pages of a text.
struct Pages<'a> {
    text: &'a dyn Text,
    slots: Vec<(u64, Vec<u8>)>,
}

impl Lookbehind for Pages<'_> {
    fn around(&mut self, position: u64) -> Option<(u64, &[u8])> {
        let start = position / PAGE * PAGE;
        let slot = position / PAGE % self.slots.len() as u64;
        let (held, bytes) = &mut self.slots[slot as usize];
        if *held != start {
            *held = u64::MAX;
            bytes.resize(PAGE.min(self.text.size().checked_sub(start)?) as usize, 0);
            self.text.read_at(start, bytes).ok()?;
            *held = start;
        }
        Some((start, bytes))
    }

    fn is_at_hand(&self, _: u64) -> bool {
        true
    }
}

/// Parses `text` with the sampled parser, and returns its copies. Messages call the text `label`.
pub fn sample_text(
    text: &dyn Text,
    label: &[u8],
    memory: Option<u64>,
    reporter: &Reporter,
) -> Result<Vec<Repeat>> {
    let strategy =
        Strategy::new(&Compression { memory, ..Compression::default() }, Some(text.size()));
    let mut parser =
        Parser::new(Tuning { shortest: SHORTEST, ..strategy.tuning }).map_err(no_tables)?;
    let slots = (strategy.recent_bytes as u64).min(text.size()) / PAGE + 1;
    let mut pages = Pages { text, slots: vec![(u64::MAX, Vec::new()); slots as usize] };
    let mut repeats = Vec::<Repeat>::new();
    let mut chunk = Vec::new();
    let meter = reporter.meter(Stage::Packing, Some(text.size()));
    for start in (0..text.size()).step_by(CHUNK) {
        chunk.resize((text.size() - start).min(CHUNK as u64) as usize, 0);
        text.read_at(start, &mut chunk)
            .map_err(|source| Error::Read { label: label.into(), source })?;
        for repeat in parser.parse(View { start, chunk: &chunk, lookbehind: &mut pages }, 0) {
            match repeats.last_mut() {
                Some(last)
                    if last.end() == repeat.position && last.distance() == repeat.distance() =>
                {
                    last.length += repeat.length
                }
                _ => repeats.push(repeat),
            }
        }
        meter.advance(chunk.len() as u64)?;
    }
    Ok(repeats)
}
