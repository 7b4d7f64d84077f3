//! Finding the copies in each chunk of the text, and taking the text's digest.
//!
//! Workers parse several chunks at once, and take turns at the parser's tables. The encoder
//! gets the chunks and the rows in the order in which they came.

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;

use refrain_format::similarity::SimilarityIndex;
use refrain_parse::Repeat;
use refrain_parse::sampled::Tuning;

use super::encoder::Encoder;
use super::finder::{Finder, Found, MATCHERS};
use super::position_map::MappedRange;
use super::recorder::{Recorder, Row};
use super::text_store::{ClosedText, TextStore};
use crate::text::digest::{Digest, DigestPiece};
use crate::work::{Relay, Task, Workers};
use crate::{Failure, Result};

/// The most rows that wait behind one stretch. After that, the workers are waited for.
const MOST_ROWS: usize = 8 << 10;
/// Where the parse depends on what the entropy stage can see, it goes by what that was this many
/// stretches before, whatever the threads. More would keep more of them busy, and be wrong for longer.
const WINDOW_LAG: usize = 2;

pub struct Parsing<'a> {
    finder: Finder,
    workers: Workers,
    queue: VecDeque<Stretch>,
    /// The bytes of new text that have been given to the workers.
    new_bytes: u64,
    digest: Digest,
    similarity: SimilarityIndex,
    next: Encoder<'a>,
}

/// What is known of the new text once it is all parsed.
pub struct Parsed {
    pub digest: [u8; 32],
    pub similarity: SimilarityIndex,
}

/// A part of a chunk that is all old or all new, and the rows that came after it.
struct Stretch {
    place: MappedRange,
    chunk: Arc<Vec<u8>>,
    part: Range<usize>,
    task: Task<Result<(Found, DigestPiece), Failure>>,
    rows: Vec<Row>,
}

impl<'a> Parsing<'a> {
    /// It takes the `precomputed` copies if there are any, and otherwise samples with `tuning`.
    pub fn new(
        precomputed: Option<Vec<Repeat>>,
        tuning: Tuning,
        threads: usize,
        next: Encoder<'a>,
    ) -> Result<Self> {
        let workers = Workers::for_tasks(threads.min(MATCHERS))?;
        let finder = match precomputed {
            Some(repeats) => Finder::Precomputed(Relay::new(repeats.into())),
            None => Finder::sampled(tuning)?,
        };
        let (queue, new_bytes, digest, similarity) = Default::default();
        Ok(Self { finder, workers, queue, new_bytes, digest, similarity, next })
    }

    /// Frees the parser's tables, and hands back the encoder.
    pub fn finish(self) -> (Encoder<'a>, Parsed) {
        (self.next, Parsed { digest: self.digest.finish(), similarity: self.similarity })
    }

    /// Starts to parse the part of the last chunk of `text` that is at `place`.
    fn start(&mut self, place: MappedRange, mut text: ClosedText) {
        let MappedRange { offsets: Range { start, end }, position, is_old } = place;
        let (chunk_start, chunk) = text.last_chunk();
        let part = (start - chunk_start) as usize..(end - chunk_start) as usize;
        let window_start = match is_old {
            true => start,
            false => start.saturating_sub(position - self.next.window_start()),
        };
        let (search, offset) = (self.finder.search(is_old), self.new_bytes);
        self.new_bytes += if is_old { 0 } else { end - start };
        let (shared, own) = (chunk.clone(), part.clone());
        let task = self.workers.spawn(move || {
            let bytes = &shared[own];
            let digest = DigestPiece::new(offset, if is_old { &[] } else { bytes });
            Ok((search.run(start, bytes, &mut text, window_start)?, digest))
        });
        self.queue.push_back(Stretch { place, chunk, part, task, rows: Vec::new() });
    }

    /// Hands on the oldest stretches until at most `left` are on their way.
    fn drain(&mut self, left: usize, store: &TextStore) -> Result<()> {
        while self.queue.len() > left
            && let Some(Stretch { place, chunk, part, task, rows }) = self.queue.pop_front()
        {
            let (found, digest) = task.join().ok_or(Failure::WorkerPanicked)??;
            self.digest.add(&digest);
            if let (Finder::Sampled(sampled), Some(density)) = (&mut self.finder, found.density) {
                sampled.density = density;
            }
            for (offset, key) in found.samples {
                self.similarity.add(place.position + (offset - place.offsets.start), key);
            }
            if !place.is_old {
                let repeats = store.positions.translate(&found.repeats, &place);
                self.next.add_text(&chunk[part], &repeats)?;
            }
            rows.into_iter().try_for_each(|row| self.next.add_row(row))?;
        }
        Ok(())
    }
}

impl Recorder for Parsing<'_> {
    fn add_chunk(&mut self, text: ClosedText, store: &TextStore) -> Result<()> {
        let (start, chunk) = text.last_chunk();
        for place in store.positions.within(start..start + chunk.len() as u64) {
            let left = match self.workers.count() {
                _ if self.finder.needs_window() => WINDOW_LAG,
                1 => 0,
                threads => threads,
            };
            self.drain(left, store)?;
            self.start(place, text.clone());
        }
        Ok(())
    }

    fn add_row(&mut self, row: Row, store: &TextStore) -> Result<()> {
        let Some(last) = self.queue.back_mut() else { return self.next.add_row(row) };
        last.rows.push(row);
        if last.rows.len() < MOST_ROWS { Ok(()) } else { self.catch_up(store) }
    }

    fn catch_up(&mut self, store: &TextStore) -> Result<()> {
        self.drain(0, store)
    }

    fn retune(&mut self, tuning: Tuning, store: &mut TextStore) -> Result<()> {
        // New tables mean indexing all the text so far again, so only do it if they at least
        // double.
        if let Finder::Sampled(sampled) = &self.finder
            && 2 * sampled.tuning.table_bytes <= tuning.table_bytes
        {
            self.catch_up(store)?;
            self.finder = Finder::sampled(tuning)?;
            let mut text = store.whole();
            store.scan(0..store.open_start(), |start, chunk| {
                self.finder.search(true).run(start, chunk, &mut text, start).map(drop)
            })?;
        }
        Ok(())
    }
}
