//! Turning the planned parts of a segment into steps that make the compact text.

use std::ops::Range;

use super::phrases::{Phrases, Span};
use super::plan::Plan;

#[derive(Clone, Copy)]
pub enum Step {
    /// Takes literals from this offset in the segment's literals.
    Literals { offset: u32, length: u32 },
    /// Copies bytes from this far back in the compact text.
    Copy { distance: u64, length: u32 },
    /// Writes zeros in place of text that is lost.
    Zeros { length: u32 },
}

impl Step {
    pub fn length(self) -> u32 {
        let (Self::Literals { length, .. } | Self::Copy { length, .. } | Self::Zeros { length }) =
            self;
        length
    }
}

/// The steps that rebuild the planned parts of the segment that covers `text`. `phrases` is `None`
/// if they are lost.
pub fn steps(phrases: Option<&Phrases>, text: &Range<u64>, plan: &Plan) -> Vec<Step> {
    let length = |range: &Range<u64>| (range.end - range.start) as u32;
    let parts = plan.within(text.clone());
    let Some(phrases) = phrases else {
        return parts.map(|(part, _)| Step::Zeros { length: length(&part) }).collect();
    };
    // Reserve generously. Pages that are never touched cost nothing, whereas the allocator would
    // hold on to each buffer that growing leaves behind.
    let mut steps = Vec::with_capacity((2 * phrases.count() as u64 + 1).min(plan.size()) as usize);
    let mut number = 0;
    for (part, compact) in parts {
        let planned = |range: &Range<u64>| range.start.max(part.start)..range.end.min(part.end);
        number = phrases.find(part.start, number);
        loop {
            let Span { run, literal_offset, copy, distance } = phrases.span(number);
            let literals = planned(&run);
            if !literals.is_empty() {
                let offset = literal_offset + (literals.start - run.start) as u32;
                steps.push(Step::Literals { offset, length: length(&literals) });
            }
            let copied = planned(&copy);
            if !copied.is_empty() {
                let here = compact + (copied.start - part.start);
                let length = length(&copied);
                steps.push(match plan.compact(&(copied.start - distance..copied.end - distance)) {
                    Some(source) => Step::Copy { distance: here - source, length },
                    None => Step::Zeros { length },
                });
            }
            if copy.end >= part.end {
                break;
            }
            number += 1;
        }
    }
    steps
}

/// The source in the compact text, and the distance, of each of the [`steps`] of a segment that
/// copies from further back than `reach`.
pub fn far_sources(phrases: &Phrases, plan: &Plan, reach: u64) -> Vec<(Range<u64>, u64)> {
    // Leaving text out can only make a distance shorter.
    let spans = (0..phrases.count()).map(|number| phrases.span(number));
    let mut sources = Vec::new();
    for Span { copy, distance, .. } in spans.filter(|span| span.distance > reach) {
        for (part, here) in plan.within(copy) {
            let source = plan.compact(&(part.start - distance..part.end - distance));
            if let Some(source) = source.filter(|source| here - source > reach) {
                sources.push((source..source + (part.end - part.start), here - source));
            }
        }
    }
    sources
}
