//! Where a chunk's copies come from.

use std::collections::VecDeque;
use std::io;
use std::sync::{Mutex, PoisonError};

use refrain_parse::sampled::{Anchors, Density, Index, Lookbehind, Matcher, Seam, Tuning, View};
use refrain_parse::{Repeat, Text};

use super::text_store::{ClosedText, TextStore};
use crate::work::{Relay, Turn};
use crate::{Error, Failure, Result};

/// The matchers that take turns at the chunks, which is the most that are parsed at once. Each
/// carries a little from one of its chunks to the next, so the count is the same for any threads.
pub const MATCHERS: usize = 8;

pub enum Finder {
    /// The sampled parser finds the copies as each chunk arrives.
    Sampled(Sampled),
    /// The paper's parser found the copies in an earlier reading of the inputs.
    Precomputed(Relay<VecDeque<Repeat>>),
}

pub struct Sampled {
    pub tuning: Tuning,
    index: Relay<Box<Index>>,
    matchers: VecDeque<Relay<Matcher>>,
    seam: Relay<Seam>,
    /// What the index has wanted of late. It only saves time.
    pub density: Density,
}

/// The search of one stretch, which a worker makes.
pub enum Search {
    /// The archive has the text already, and later chunks may copy from it.
    Learn(Tuning, Turn<Box<Index>>),
    Sample(Tuning, Density, Turn<Box<Index>>, Turn<Matcher>, Turn<Seam>),
    Confirm(Turn<VecDeque<Repeat>>),
    Nothing,
}

#[derive(Default)]
pub struct Found {
    pub repeats: Vec<Repeat>,
    /// The offsets and keys of the similarity samples that no copy covers. The paper's parser looks
    /// for none.
    pub samples: Vec<(u64, u32)>,
    pub density: Option<Density>,
}

impl Finder {
    pub fn sampled(tuning: Tuning) -> Result<Self> {
        Ok(Self::Sampled(Sampled {
            tuning,
            index: Relay::new(Index::new(tuning).map_err(no_tables)?.into()),
            matchers: (0..MATCHERS).map(|_| Relay::new(Matcher::new(tuning))).collect(),
            seam: Relay::new(Seam::default()),
            density: Density::Full,
        }))
    }

    /// Whether the copies that it takes depend on what the entropy stage can see.
    pub fn needs_window(&self) -> bool {
        matches!(self, Self::Sampled(it) if it.tuning.shortest.visible != it.tuning.shortest.distant)
    }

    /// The search of the next stretch. Searches must be started in this order.
    pub fn search(&mut self, is_old: bool) -> Search {
        match self {
            Self::Sampled(it) if is_old => Search::Learn(it.tuning, it.index.next_turn()),
            Self::Sampled(Sampled { tuning, index, matchers, seam, density }) => {
                matchers.rotate_left(1);
                Search::Sample(
                    *tuning,
                    *density,
                    index.next_turn(),
                    matchers[0].next_turn(),
                    seam.next_turn(),
                )
            }
            Self::Precomputed(_) if is_old => Search::Nothing,
            Self::Precomputed(repeats) => Search::Confirm(repeats.next_turn()),
        }
    }
}

impl Search {
    /// Searches the `chunk` at `start` of `text`. The entropy stage sees from `window_start` on.
    pub fn run(
        self,
        start: u64,
        chunk: &[u8],
        text: &mut ClosedText,
        window_start: u64,
    ) -> Result<Found, Failure> {
        let view = View { start, chunk, lookbehind: &mut *text };
        let mut found = Found::default();
        match self {
            Self::Learn(tuning, index) => {
                let anchors = Anchors::new(chunk, &tuning, Density::Full);
                index.take(|index| index.learn(start, &anchors))?;
            }
            Self::Sample(tuning, density, index, matcher, seam) => {
                let anchors = Anchors::new(chunk, &tuning, density);
                let samples = anchors.samples().map(|(offset, key)| (start + offset as u64, key));
                found.samples.extend(samples);
                let (leads, density) =
                    index.take(|index| (index.look_up(start, chunk, anchors), index.density()))?;
                found.density = Some(density);
                found.repeats =
                    matcher.take(|matcher| matcher.parse(view, &leads, window_start))?;
                seam.take(|seam| {
                    seam.join(View { start, chunk, lookbehind: text }, &mut found.repeats)
                })?;
                found.samples.retain(|&(offset, _)| !covers(&found.repeats, offset));
            }
            Self::Confirm(repeats) => found.repeats = repeats.take(|it| confirm(it, view))?,
            Self::Nothing => {}
        }
        Ok(found)
    }
}

fn covers(repeats: &[Repeat], offset: u64) -> bool {
    let next = repeats.partition_point(|repeat| repeat.end() <= offset);
    repeats.get(next).is_some_and(|repeat| repeat.position <= offset)
}

pub fn no_tables(error: io::Error) -> Error {
    Error::Resource("allocate the parser's tables", error)
}

/// The parts of the `precomputed` copies that lie in a chunk. A file may have changed since they
/// were found, so each is compared with the text once more.
fn confirm(precomputed: &mut VecDeque<Repeat>, mut view: View<'_, impl Lookbehind>) -> Vec<Repeat> {
    let start = view.start;
    let end = start + view.chunk.len() as u64;
    while precomputed.pop_front_if(|repeat| repeat.end() <= start).is_some() {}
    let mut found = Vec::new();
    for repeat in precomputed.iter().take_while(|repeat| repeat.position < end) {
        let position = repeat.position.max(start);
        let [from, to] = [position, repeat.end().min(end)].map(|at| (at - start) as usize);
        let length = (view.match_end(from, to, repeat.distance()) - from) as u64;
        if length > 0 {
            found.push(Repeat { position, source: position - repeat.distance(), length });
        }
    }
    found
}

/// A finished store, as a text for the paper's parser.
pub struct FinishedText {
    size: u64,
    store: Mutex<TextStore>,
}

impl From<TextStore> for FinishedText {
    fn from(store: TextStore) -> Self {
        Self { size: store.size(), store: Mutex::new(store) }
    }
}

impl Text for FinishedText {
    fn size(&self) -> u64 {
        self.size
    }

    fn read_at(&self, position: u64, buffer: &mut [u8]) -> io::Result<()> {
        let was_read =
            self.store.lock().unwrap_or_else(PoisonError::into_inner).read(position, buffer);
        if was_read { Ok(()) } else { Err(io::Error::other("an input changed")) }
    }
}
