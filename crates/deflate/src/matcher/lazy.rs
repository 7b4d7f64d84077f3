//! The lazy parse of zlib's levels 4 to 9, which most streams have.
//!
//! It runs ahead of its consumer, on the assumption that its predictions are right, and queues
//! them. That keeps the search in one tight loop, and lets a consumer take many tokens at a time. A
//! wrong token only discards the rest of the queue: a lazy model's chains do not depend on its
//! tokens. A [planned](Parse::Planned) model fills the same queue.

use super::chains::Extra;
use super::finder::Finder;
use super::model::{Model, Parse, specialised_lazy};
use super::plan::Plan;
use super::prediction::Prediction;
use super::search::Match;

/// The most text that is parsed at a time. More would spread the cost of a call, but push the links
/// that searches need out of the nearest cache.
const STRIDE: usize = 2048;
/// After a wrong token, the stride is this fraction of the text that has been right since. That
/// bounds the share of the searches that are discarded.
const CAUTION: usize = 16;
/// After this many bytes without a match, the text is taken to be incompressible, and each search
/// is preceded by a quicker test. Early in a text most chains are empty, and a search is quicker
/// still.
const NOISE_AFTER_BYTES: usize = 24;
const NOISE_FROM_POSITION: usize = 4096;

/// The memory that a [`Queue`] needs.
pub struct QueueBuffers {
    all: Vec<Prediction>,
    batch: Box<[Prediction; STRIDE]>,
    pub plan: Plan,
}

impl Default for QueueBuffers {
    fn default() -> Self {
        Self {
            all: Vec::new(),
            batch: Box::new([Prediction::literal(0, 0); _]),
            plan: Plan::default(),
        }
    }
}

/// A lazy model's predictions for one piece.
pub struct Queue<'a> {
    /// The predictions for the tokens that have been settled, and then those that wait.
    all: &'a mut Vec<Prediction>,
    batch: &'a mut [Prediction; STRIDE],
    plan: &'a mut Plan,
    settled: usize,
    frontier: Frontier,
    /// Where the last wrong token ended.
    last_miss: Option<usize>,
}

/// The state of the parse after the last prediction in the queue.
#[derive(Clone, Copy)]
struct Frontier {
    position: usize,
    /// The match at `position`, if it was found while the token before was predicted.
    held: Match,
}

impl Frontier {
    fn at(position: usize) -> Self {
        Self { position, held: Match::default() }
    }
}

impl<'a> Queue<'a> {
    pub fn new(QueueBuffers { all, batch, plan }: &'a mut QueueBuffers, position: usize) -> Self {
        all.clear();
        Self { all, batch, plan, settled: 0, frontier: Frontier::at(position), last_miss: None }
    }

    /// The prediction that was made for each token so far.
    pub fn settled(&self) -> &[Prediction] {
        &self.all[..self.settled]
    }

    /// The next predictions, each assuming that those before it are right. There is at least one,
    /// unless the text has ended.
    #[inline(always)]
    pub fn waiting(&mut self, finder: &mut Finder, model: &Model) -> &[Prediction] {
        if self.settled == self.all.len() {
            self.refill(finder, model);
        }
        &self.all[self.settled..]
    }

    #[inline(always)]
    pub fn settle(&mut self, count: usize) {
        self.settled += count;
    }

    /// Discards what waits, and goes on from `position`, where a wrong token ended.
    pub fn restart(&mut self, position: usize) {
        self.all.truncate(self.settled);
        self.frontier = Frontier::at(position);
        self.last_miss = Some(position);
    }

    /// Takes predictions that are known to be the model's. They start at `index`, with no wrong
    /// token since, and end at `position`, where the model holds no match.
    pub fn supply(&mut self, index: usize, predictions: &[Prediction], position: usize) {
        if let Some(new) = predictions.get(self.all.len() - index..) {
            self.all.extend_from_slice(new);
            self.frontier = Frontier::at(position);
        }
    }

    #[inline(never)]
    fn refill(&mut self, finder: &mut Finder, model: &Model) {
        let start = self.frontier.position;
        let stride = self.last_miss.map_or(STRIDE, |miss| STRIDE.min((start - miss) / CAUTION + 1));
        let stop = finder.text.end.min(start + stride);
        if let Parse::Planned(planner) = model.parse {
            self.frontier.position = self.plan.predict(planner, finder.text, start, stop, self.all);
            return;
        }
        finder.link_for(model, start..stop);
        let count = parse(finder, model, &mut self.frontier, stop, self.batch);
        self.all.extend_from_slice(&self.batch[..count]);
    }
}

/// Predicts the tokens that start before `stop`, at most a stride away, and gives their count.
#[inline(never)]
fn parse(
    finder: &Finder,
    model: &Model,
    frontier: &mut Frontier,
    stop: usize,
    batch: &mut [Prediction; STRIDE],
) -> usize {
    specialised_lazy(
        model,
        #[inline(always)]
        |model| match finder.extra(model) {
            Extra::Long => parse_with(finder, model, Extra::Long, frontier, stop, batch),
            _ => parse_with(finder, model, Extra::None, frontier, stop, batch),
        },
    )
}

#[inline(always)]
fn parse_with(
    finder: &Finder,
    model: &Model,
    extra: Extra,
    frontier: &mut Frontier,
    stop: usize,
    batch: &mut [Prediction; STRIDE],
) -> usize {
    let Parse::Lazy { good, lazy } = model.parse else { return 0 };
    let Frontier { mut position, mut held } = *frontier;
    let mut count = 0;
    let mut push = |prediction| {
        batch[count % STRIDE] = prediction;
        count += 1;
    };
    let mut noise_from = NOISE_FROM_POSITION.max(position + NOISE_AFTER_BYTES);
    while position < stop {
        if !held.is_some() {
            if position >= noise_from && finder.surely_has_no_match(extra, position) {
                push(Prediction::literal(finder.text.byte(position), 0));
                position += 1;
                continue;
            }
            held = finder.search_with(model, extra, position, model.shortest, model.depth);
            if !held.is_some() {
                push(Prediction::literal(finder.text.byte(position), 0));
                position += 1;
                continue;
            }
        }
        let found = std::mem::take(&mut held);
        if found.length < lazy {
            let depth = if found.length >= good { model.depth / 4 } else { model.depth };
            held = finder.search_with(model, extra, position + 1, found.length + 1, depth);
        }
        if held.is_some() {
            push(Prediction::literal(finder.text.byte(position), found.length));
            position += 1;
        } else {
            push(Prediction::matching(found));
            position += found.length;
            noise_from = noise_from.max(position + NOISE_AFTER_BYTES);
        }
    }
    *frontier = Frontier { position, held };
    count
}
