//! Where a chunk's copies come from.

use std::collections::VecDeque;
use std::io;
use std::sync::{Mutex, PoisonError};

use refrain_parse::sampled::{self, Lookbehind, Tuning, View};
use refrain_parse::{Repeat, Text};

use super::text_store::TextStore;
use crate::{Error, Result};

pub enum Finder {
    /// The sampled parser finds the copies as each chunk arrives.
    Sampled(Box<sampled::Parser>),
    /// The paper's parser found the copies in an earlier reading of the inputs. A file may have
    /// changed since, so each copy is compared with the text once more.
    Precomputed(VecDeque<Repeat>),
}

impl Finder {
    pub fn sampled(tuning: Tuning) -> Result<Self> {
        match sampled::Parser::new(tuning) {
            Ok(parser) => Ok(Self::Sampled(parser.into())),
            Err(error) => Err(Error::Resource("allocate the parser's tables", error)),
        }
    }

    /// Indexes text that is in the archive already, so that later chunks can be copied from it.
    pub fn learn(&mut self, start: u64, chunk: &[u8]) {
        if let Self::Sampled(parser) = self {
            parser.learn(start, chunk);
        }
    }

    /// The similarity samples of the chunk that was parsed last. The paper's parser looks for none.
    pub fn latest_samples(&self) -> &[(u64, u32)] {
        match self {
            Self::Sampled(parser) => parser.latest_samples(),
            Self::Precomputed(_) => &[],
        }
    }

    pub fn find(&mut self, mut view: View<'_, impl Lookbehind>, window_start: u64) -> Vec<Repeat> {
        let precomputed = match self {
            Self::Sampled(parser) => return parser.parse(view, window_start),
            Self::Precomputed(repeats) => repeats,
        };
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
