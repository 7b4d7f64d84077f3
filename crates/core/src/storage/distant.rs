//! Reading storage for which each read is a round trip: few reads, made early and several at once.
//!
//! A reader says which ranges it [expects](Distant::expect) to take. Those that lie close together
//! become one request, and requests run ahead of it as far as a budget allows.

use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, OnceLock, PoisonError};

use super::ranges::Storage;

/// Each takes a socket, and 64 descriptors must be enough for everything.
const MOST_AT_ONCE: usize = 16;
const LONGEST_REQUEST: u64 = 8 << 20;
/// Ranges this close are merged, since fetching the gap is quicker than another request.
const WIDEST_GAP: u64 = 32 << 10;
/// The most bytes that are prefetched and not yet consumed.
const MOST_AHEAD: u64 = 32 << 20;
/// Prefetched bytes this far behind the latest read are assumed to have been skipped, and are
/// dropped.
const MOST_BEHIND: u64 = 128 << 20;
/// The most bytes that are cached because they will be read again.
const MOST_KEPT: usize = 32 << 20;

/// What to do with prefetched bytes once they have been read.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Use {
    /// Leave them in place for a later read to consume.
    Peek,
    Once,
    /// Consume them, and cache a copy because they may be read again.
    Again,
}

pub struct Distant {
    storage: Arc<dyn Storage>,
    /// The stretches that one request can read from, in order.
    extents: Vec<Range<u64>>,
    state: Mutex<State>,
}

#[derive(Default)]
struct State {
    /// The planned and running requests, keyed by start offset. No two overlap.
    slots: BTreeMap<u64, Slot>,
    running: usize,
    expectations: u64,
    kept: BTreeMap<u64, Vec<u8>>,
    kept_bytes: usize,
}

struct Slot {
    request: Arc<Request>,
    expectation: u64,
    untaken: u64,
    is_started: bool,
}

struct Request {
    range: Range<u64>,
    /// An error is given to the first reader that asks. Later readers make requests of their own.
    reply: OnceLock<Result<Vec<u8>, Mutex<Option<io::Error>>>>,
}

/// A set of ranges that are being prefetched. Dropping it discards those that have not been
/// consumed.
#[must_use]
pub struct Expectation(Arc<Distant>, u64);

impl Distant {
    pub fn new(storage: Arc<dyn Storage>, extents: Vec<Range<u64>>) -> Arc<Self> {
        Self { storage, extents, state: Mutex::default() }.into()
    }

    /// Takes `bytes`, which came another way, as if they had been read from `offset`.
    pub fn keep(&self, offset: u64, bytes: &[u8]) {
        self.state().keep(offset, bytes);
    }

    /// The parts of `range` that a request each can fetch, each with the start of its extent.
    fn in_requests(&self, range: Range<u64>) -> impl Iterator<Item = (Range<u64>, u64)> {
        let extents = &self.extents[self.extents.partition_point(|it| it.end <= range.start)..];
        extents.iter().take_while(move |it| it.start < range.end).flat_map(move |extent| {
            let end = range.end.min(extent.end);
            let starts = (range.start.max(extent.start)..end).step_by(LONGEST_REQUEST as usize);
            starts.map(move |start| (start..end.min(start + LONGEST_REQUEST), extent.start))
        })
    }

    fn state(&self) -> MutexGuard<'_, State> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Starts to fetch `ranges`, which are in order.
    pub fn expect(self: &Arc<Self>, ranges: impl Iterator<Item = Range<u64>>) -> Expectation {
        let mut state = self.state();
        let mut merged: Vec<(Range<u64>, u64)> = Vec::new();
        let lacking = ranges.filter(|range| state.kept(range).is_none());
        for (range, extent_start) in lacking.flat_map(|range| self.in_requests(range)) {
            let length = range.end - range.start;
            let is_free = |start| state.overlapping(&(start..range.end)).next().is_none();
            match merged.last_mut() {
                Some((last, _)) if range.start < last.end => {}
                Some((last, untaken))
                    if range.start - last.end <= WIDEST_GAP
                        && last.start >= extent_start
                        && range.end - last.start <= LONGEST_REQUEST
                        && is_free(last.end) =>
                {
                    last.end = range.end;
                    *untaken += length;
                }
                _ if is_free(range.start) => merged.push((range, length)),
                _ => {}
            }
        }
        state.expectations += 1;
        let expectation = state.expectations;
        for (range, untaken) in merged {
            let request = Arc::new(Request { range, reply: OnceLock::new() });
            let start = request.range.start;
            state.slots.insert(start, Slot { request, expectation, untaken, is_started: false });
        }
        self.start_more(&mut state);
        Expectation(self.clone(), expectation)
    }

    fn start_more(self: &Arc<Self>, state: &mut State) {
        let mut ahead = 0;
        for slot in state.slots.values_mut() {
            ahead += slot.request.range.end - slot.request.range.start;
            if ahead > MOST_AHEAD || state.running == MOST_AT_ONCE {
                break;
            }
            if !std::mem::replace(&mut slot.is_started, true) {
                let (this, request) = (self.clone(), slot.request.clone());
                let fetch = move || {
                    this.reply_to(&request);
                    let mut state = this.state();
                    state.running -= 1;
                    this.start_more(&mut state);
                };
                // Without a thread, the request is made by whoever needs its bytes.
                state.running += usize::from(std::thread::Builder::new().spawn(fetch).is_ok());
            }
        }
    }

    /// Makes `request`, or waits for the thread that is making it.
    fn reply_to<'r>(&self, request: &'r Request) -> &'r Result<Vec<u8>, Mutex<Option<io::Error>>> {
        request.reply.get_or_init(|| {
            let mut bytes = vec![0; (request.range.end - request.range.start) as usize];
            let read = self.storage.read_at(request.range.start, &mut bytes);
            read.map(|()| bytes).map_err(|error| Some(error).into())
        })
    }

    pub fn read_at(self: &Arc<Self>, offset: u64, buffer: &mut [u8], usage: Use) -> io::Result<()> {
        let range = offset..offset + buffer.len() as u64;
        let state = self.state();
        if let Some(bytes) = state.kept(&range) {
            buffer.copy_from_slice(bytes);
            return Ok(());
        }
        let requests = Vec::from_iter(state.overlapping(&range).map(|slot| slot.request.clone()));
        drop(state);

        let mut done = 0;
        for request in requests.iter().rev() {
            let part = request.range.start.max(offset)..request.range.end.min(range.end);
            let [start, end] = [part.start, part.end].map(|at| (at - offset) as usize);
            match self.reply_to(request) {
                Ok(bytes) => {
                    self.read_now(offset + done as u64, &mut buffer[done..start])?;
                    let skipped = (part.start - request.range.start) as usize;
                    buffer[start..end].copy_from_slice(&bytes[skipped..][..end - start]);
                    done = end;
                }
                Err(error) => {
                    error.lock().ok().and_then(|mut error| error.take()).map_or(Ok(()), Err)?
                }
            }
        }
        self.read_now(offset + done as u64, &mut buffer[done..])?;

        if usage != Use::Peek {
            let mut state = self.state();
            state.take(&range, &requests);
            if usage == Use::Again {
                state.keep(offset, buffer);
            }
            self.start_more(&mut state);
        }
        Ok(())
    }

    fn read_now(&self, offset: u64, buffer: &mut [u8]) -> io::Result<()> {
        if buffer.is_empty() { Ok(()) } else { self.storage.read_at(offset, buffer) }
    }

    /// Whether `range` can be read with no request.
    pub fn has(&self, range: &Range<u64>) -> bool {
        self.state().kept(range).is_some()
    }

    /// Drops the fetched bytes that overlap `range`, so that the next read of it goes to the
    /// storage.
    pub fn forget(self: &Arc<Self>, range: &Range<u64>) {
        let mut state = self.state();
        let is_apart = |start: u64, end: u64| end <= range.start || range.end <= start;
        state
            .slots
            .retain(|&start, slot| !slot.is_started || is_apart(start, slot.request.range.end));
        state.kept.retain(|&start, bytes| is_apart(start, start + bytes.len() as u64));
        state.kept_bytes = state.kept.values().map(Vec::len).sum();
        self.start_more(&mut state);
    }
}

impl State {
    fn keep(&mut self, offset: u64, bytes: &[u8]) {
        let is_longer = self.kept.get(&offset).is_none_or(|old| old.len() < bytes.len());
        if is_longer && self.kept_bytes + bytes.len() <= MOST_KEPT {
            self.kept_bytes += bytes.len();
            self.kept_bytes -= self.kept.insert(offset, bytes.into()).map_or(0, |it| it.len());
        }
    }

    fn kept(&self, range: &Range<u64>) -> Option<&[u8]> {
        // The nearest cached range may be a small block inside a wider one, so try a few.
        self.kept.range(..=range.start).rev().take(4).find_map(|(start, bytes)| {
            bytes.get((range.start - start).try_into().ok()?..(range.end - start).try_into().ok()?)
        })
    }

    /// The slots that overlap `range`, from the highest offset down.
    fn overlapping(&self, range: &Range<u64>) -> impl Iterator<Item = &Slot> {
        let before_end = self.slots.range(..range.end).rev().map(|(_, slot)| slot);
        before_end.take_while(|slot| slot.request.range.end > range.start)
    }

    /// Marks `range` as consumed, and frees those of `requests` that then have nothing left.
    fn take(&mut self, range: &Range<u64>, requests: &[Arc<Request>]) {
        for Request { range: own, .. } in requests.iter().map(Arc::as_ref) {
            let Some(slot) = self.slots.get_mut(&own.start) else { continue };
            let taken = own.end.min(range.end) - own.start.max(range.start);
            slot.untaken = slot.untaken.saturating_sub(taken);
            slot.is_started = true;
            let expectation = slot.expectation;
            if slot.untaken == 0 {
                self.slots.remove(&own.start);
            }
            let passed = ..range.start.saturating_sub(MOST_BEHIND);
            self.slots.extract_if(passed, |_, slot| slot.expectation == expectation).for_each(drop);
        }
    }
}

impl Drop for Expectation {
    fn drop(&mut self) {
        let mut state = self.0.state();
        state.slots.retain(|_, slot| slot.expectation != self.1);
        self.0.start_more(&mut state);
    }
}
