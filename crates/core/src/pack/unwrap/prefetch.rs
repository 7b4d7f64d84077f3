//! Decompressing parts on the idle threads, just before the one that parses needs them.

use std::io;

use refrain_unwrap::Span;

use crate::text::write::{Data, SpanData};
use crate::work::Workers;

/// The bytes that one task loads.
const STEP: u64 = 256 << 10;
/// One part in this many of the arena's budget is loaded ahead. More could be evicted unread.
const BUDGET_SHARE: usize = 16;

pub struct Prefetcher<'w> {
    /// The parts that are to be read, end to end.
    all: Span,
    /// Where the next part starts in them.
    next_part: u64,
    /// Tasks have been started for all before this.
    requested: u64,
    lead: u64,
    workers: &'w Workers,
}

impl<'w> Prefetcher<'w> {
    pub fn new(parts: &[Span], arena_bytes: usize, workers: &'w Workers) -> Self {
        let lead = (arena_bytes / BUDGET_SHARE) as u64;
        Self { all: Span::concat(parts), next_part: 0, requested: 0, lead, workers }
    }

    /// The data of the next of the parts.
    pub fn next<'d>(&'d mut self, part: SpanData<'d>) -> impl Data {
        let start = self.next_part;
        self.next_part += part.span.len();
        PrefetchedData { part, start, prefetcher: self }
    }

    fn reach(&mut self, position: u64) {
        self.requested = self.requested.max(position);
        while self.requested + STEP <= position + self.lead && self.requested < self.all.len() {
            let step = self.all.slice(self.requested..self.requested + STEP);
            // The parser's own read meets any failure again.
            self.workers.spawn(move || step.scan(0..STEP, |_| {}));
            self.requested += STEP;
        }
    }
}

struct PrefetchedData<'d, 'w> {
    part: SpanData<'d>,
    start: u64,
    prefetcher: &'d mut Prefetcher<'w>,
}

impl Data for PrefetchedData<'_, '_> {
    fn read(&mut self, offset: u64, buffer: &mut [u8]) -> io::Result<usize> {
        self.prefetcher.reach(self.start + offset + buffer.len() as u64);
        let count = self.part.read(offset, buffer)?;
        // The parser has these bytes now, and needs the cache for what it reads from far back. The
        // range starts a step early, for a chunk that two reads share.
        self.part.span.uncache(offset.saturating_sub(STEP)..offset + count as u64);
        Ok(count)
    }

    fn key(&self) -> Option<u32> {
        self.part.key
    }
}
