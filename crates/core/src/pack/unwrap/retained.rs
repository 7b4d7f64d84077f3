//! The parts of recent batches, which the parser reads again when it finds a copy from far back.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use refrain_unwrap::Span;

use crate::text::write::Reread;

/// To decompress a chunk of the arena takes about as long as this many short reads from a file.
const DECOMPRESSION_COST: i64 = 16;

/// The parts of one batch, by their keys.
#[derive(Clone)]
struct Spans(Arc<Mutex<Vec<Span>>>);

impl Spans {
    fn lock(&self) -> MutexGuard<'_, Vec<Span>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

impl Reread for Spans {
    fn read(&mut self, key: u32, offset: u64, buffer: &mut [u8]) -> bool {
        self.lock().get(key as usize).is_some_and(|span| span.read_at(offset, buffer).is_ok())
    }
}

/// The same, in an arena that compresses them.
struct Compressed(Spans);

impl Reread for Compressed {
    fn read(&mut self, key: u32, offset: u64, buffer: &mut [u8]) -> bool {
        self.0.read(key, offset, buffer)
    }

    fn cost(&self) -> i64 {
        DECOMPRESSION_COST
    }
}

/// Reads data whose keys are indices into `spans`.
pub fn reread_spans(spans: Vec<Span>) -> Box<dyn Reread> {
    Box::new(Spans(Arc::new(spans.into())))
}

/// Oldest first, each with its weight.
#[derive(Default)]
pub struct Retained(VecDeque<(Spans, u64)>);

impl Retained {
    /// Like [`reread_spans`], until the batch is released.
    pub fn add(&mut self, spans: Vec<Span>, weight: u64) -> Box<dyn Reread> {
        let spans = Spans(Arc::new(spans.into()));
        self.0.push_back((spans.clone(), weight));
        Box::new(Compressed(spans))
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    /// Frees the oldest batches until the rest weigh at most `most`. What lies in input files takes
    /// no space, and stays.
    pub fn release_to(&mut self, most: u64) {
        while self.0.iter().fold(0, |sum, (_, weight)| weight.saturating_add(sum)) > most
            && let Some((spans, _)) = self.0.pop_front()
        {
            let mut spans = spans.lock();
            spans.iter_mut().filter(|span| !span.is_input()).for_each(|it| *it = Span::default());
            let kept = spans.iter().rposition(|span| !span.is_empty()).map_or(0, |last| last + 1);
            spans.truncate(kept);
            spans.shrink_to_fit();
        }
    }
}
