//! The sink that stands between the replay and the caller's sink when some contents are wrapped.

use std::sync::mpsc::{self, Receiver};

use refrain_unwrap::Span;

use super::parts::PartStore;
use super::rebuilding::{Rebuilding, Rebuilt, StreamEvent};
use super::schedule::Schedule;
use crate::read::crc::{CrcCheck, Verdict};
use crate::read::sink::{Fragment, Sink, Wanted, WantedContent};
use crate::storage::{arena_failure, in_buffers};
use crate::work::{Task, Workers};
use crate::{Error, Result};

/// Bytes of parts and rebuilt files that are kept in memory. The rest go to a temporary file.
pub const ARENA_MEMORY: usize = 96 << 20;
/// With no more text than this to come, rebuilding waits for the end of the replay. The memory and
/// scratch space that the replay then frees are more than those last parts take.
const LAST_STRETCH: u64 = 128 << 20;

/// The budget of the arena. It is halved if rebuilding will start while the replay, which is to give
/// the contents `in_text`, still holds its own memory.
pub fn arena_memory(schedule: &Schedule, in_text: &Wanted) -> usize {
    let first_due = schedule.batches.first().map_or(u64::MAX, |batch| batch.last_needed);
    let later = in_text.contents().iter().filter(|located| located.number > first_due);
    let bytes = later.fold(0, |sum, located| located.content.size.saturating_add(sum));
    if bytes > LAST_STRETCH { ARENA_MEMORY / 2 } else { ARENA_MEMORY }
}

/// Passes on the contents that are wanted, keeps those that are parts, and rebuilds the others.
pub struct Gatherer<'a, E> {
    with: Rebuilding<'a>,
    workers: &'a Workers,
    delivery: Delivery<'a, E>,
    parts: PartStore<'a>,
    /// The index of the first batch that has not been rebuilt.
    next_batch: usize,
    /// The bytes that the replay has still to give.
    bytes_to_come: u64,
    evictions: Vec<Task<()>>,
}

/// The caller's sink, and what it wants.
struct Delivery<'a, E> {
    wanted: &'a Wanted,
    sink: &'a mut dyn Sink<E>,
    /// The caller's numbers for the entries whose contents are missing or bad.
    lost: Vec<u32>,
}

impl<E: From<Error>> Sink<E> for Gatherer<'_, E> {
    fn fragment(&mut self, content: WantedContent, fragment: Fragment) -> Result<(), E> {
        let number = content.located.number;
        self.parts.write(number, &fragment)?;
        self.evict_ahead();
        let Delivery { wanted, sink, .. } = &mut self.delivery;
        wanted.find(number).map_or(Ok(()), |wanted| sink.fragment(wanted, fragment))
    }

    fn end(&mut self, content: WantedContent, verdict: Verdict) -> Result<(), E> {
        let number = content.located.number;
        if verdict.is_verified() {
            self.parts.accept(*content.located)?;
        }
        let wanted = self.delivery.wanted.find(number);
        wanted.map_or(Ok(()), |wanted| self.delivery.end(wanted, verdict))?;
        self.bytes_to_come = self.bytes_to_come.saturating_sub(content.located.content.size);
        if self.bytes_to_come <= LAST_STRETCH { Ok(()) } else { self.rebuild_until(number) }
    }
}

impl<'a, E: From<Error>> Gatherer<'a, E> {
    /// The replay is to give it the contents `in_text`.
    pub fn new(
        with: Rebuilding<'a>,
        workers: &'a Workers,
        in_text: &Wanted,
        wanted: &'a Wanted,
        sink: &'a mut dyn Sink<E>,
    ) -> Self {
        Self {
            parts: PartStore::new(with.arena, &with.schedule.uses),
            with,
            workers,
            delivery: Delivery { wanted, sink, lost: wanted.unknown().to_vec() },
            next_batch: 0,
            bytes_to_come: in_text.size(),
            evictions: Vec::new(),
        }
    }

    /// Rebuilds what is left after the replay, and returns the users of all that is lost.
    pub fn finish(mut self) -> Result<Vec<u32>, E> {
        self.rebuild_until(u64::MAX).map(|()| self.delivery.lost)
    }

    /// Has the idle threads compress parts, which would otherwise hold up the replay.
    fn evict_ahead(&mut self) {
        if self.with.arena.is_nearly_full() {
            self.evictions.retain(|task| task.try_take().is_none());
            if self.evictions.len() < self.workers.count() {
                let arena = self.with.arena.clone();
                self.evictions.push(self.workers.spawn(move || arena.evict_ahead()));
            }
        }
    }

    /// Rebuilds the batches that need no content of the text after `number`. This thread gives each
    /// to the sink while the workers make the next.
    fn rebuild_until(&mut self, number: u64) -> Result<(), E> {
        let Self { with, workers, delivery, parts, next_batch, .. } = self;
        let later = with.schedule.batches[*next_batch..].iter();
        let count = later.take_while(|batch| batch.last_needed <= number).count();
        if count == 0 {
            return Ok(());
        }
        let mut due = *next_batch..*next_batch + count;
        *next_batch = due.end;
        parts.close_writers()?;
        // The channel holds nothing, so no third batch is in the arena.
        let (sender, results) = mpsc::sync_channel(0);
        let with = &*with;
        let make = move || due.try_for_each(|index| with.rebuild(index, parts, &sender));
        let deliver = || results.into_iter().try_for_each(|it| delivery.deliver(it, with));
        let (made, delivered) = workers.beside(make, deliver)?;
        delivered?;
        Ok(made?)
    }
}

impl<E: From<Error>> Delivery<'_, E> {
    fn end(&mut self, wanted: WantedContent, verdict: Verdict) -> Result<(), E> {
        if !verdict.is_verified() {
            self.lost.extend(wanted.users);
        }
        self.sink.end(wanted, verdict)
    }

    fn deliver(&mut self, rebuilt: Rebuilt, with: &Rebuilding) -> Result<(), E> {
        let all = self.wanted;
        match rebuilt {
            Rebuilt::Files(files) => files
                .into_iter()
                .filter_map(|(number, bytes)| Some((all.find(number)?, bytes)))
                .try_for_each(|(wanted, bytes)| self.deliver_file(wanted, &bytes, with)),
            Rebuilt::Stream(number, events) => match all.find(number) {
                Some(wanted) => self.deliver_stream(wanted, events),
                // It is made only for its by-product.
                None => {
                    events.into_iter().for_each(drop);
                    Ok(())
                }
            },
        }
    }

    fn deliver_file(
        &mut self,
        wanted: WantedContent,
        file: &Span,
        with: &Rebuilding,
    ) -> Result<(), E> {
        let mut crc = CrcCheck::default();
        for (offset, length) in in_buffers(0..file.len()) {
            let bytes = file.read(offset..offset + length as u64);
            let bytes = bytes.map_err(|_| arena_failure(with.arena))?;
            crc.update(&bytes);
            self.sink.fragment(wanted, Fragment::from_intact(bytes, offset))?;
            with.stopper.poll().map_err(|_| with.cause())?;
        }
        self.end(wanted, crc.finish(wanted.located.content))
    }

    /// A stream that stops with no end was interrupted, and its maker gives the error.
    fn deliver_stream(
        &mut self,
        wanted: WantedContent,
        events: Receiver<StreamEvent>,
    ) -> Result<(), E> {
        let mut crc = CrcCheck::default();
        let mut offset = 0;
        events.into_iter().try_for_each(|event| match event {
            StreamEvent::Bytes(bytes) => {
                crc.update(&bytes);
                let fragment = Fragment::from_intact(bytes, offset);
                offset += fragment.len() as u64;
                self.sink.fragment(wanted, fragment)
            }
            StreamEvent::End { is_made: false } => self.end(wanted, Verdict::Lost),
            StreamEvent::End { .. } => self.end(wanted, crc.finish(wanted.located.content)),
        })
    }
}
