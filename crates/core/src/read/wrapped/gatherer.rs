//! The sink that stands between the replay and the caller's sink when some contents are wrapped.

use std::sync::mpsc;

use refrain_format::limits::DEPTH;
use refrain_unwrap::{self as unwrap, Arena, PartData, Rebuilder, WrappedFile};
use rustc_hash::{FxHashMap, FxHashSet};

use super::dependencies::refuse_recipe;
use super::parts::PartStore;
use super::schedule::{RebuildBatch, Schedule};
use crate::blocks::BlockReader;
use crate::catalog::{Catalog, Located};
use crate::damage::Flaw;
use crate::read::crc::{CrcCheck, Verdict};
use crate::read::sink::{Fragment, Sink, Wanted, WantedContent};
use crate::storage::{arena_failure, in_buffers};
use crate::work::{Stopper, Task, Workers};
use crate::{Error, Result};

/// Bytes of parts and rebuilt files that are kept in memory. The rest go to a temporary file.
pub const ARENA_MEMORY: usize = 96 << 20;
/// A file this large goes to the sink as it is made, so that it takes no scratch space.
const STREAMED_BYTES: u64 = 32 << 20;
/// With no more text than this to come, rebuilding waits for the end of the replay. The memory and
/// scratch space that the replay then frees are more than those last parts take.
const LAST_STRETCH: u64 = 128 << 20;
/// The buffers of a streamed file that may wait for the sink.
const WAITING_BUFFERS: usize = 16;

/// What rebuilding has at hand.
#[derive(Clone, Copy)]
pub struct Rebuilding<'a> {
    pub catalog: &'a Catalog,
    /// A bad recipe is recorded as one of its faults.
    pub blocks: &'a BlockReader,
    pub schedule: &'a Schedule,
    pub arena: &'a Arena,
    pub rebuilder: &'a Rebuilder<'a>,
    pub stopper: &'a Stopper<'a>,
    pub workers: &'a Workers,
    /// The rebuilder's limit on the scratch space that the sizes of the contents do not show.
    pub cap: u64,
}

/// Passes on the contents that are wanted, keeps those that are parts, and rebuilds the others.
pub struct Gatherer<'a, E> {
    with: Rebuilding<'a>,
    wanted: &'a Wanted,
    sink: &'a mut dyn Sink<E>,
    parts: PartStore<'a>,
    /// The batches that have not been rebuilt.
    batches: &'a [RebuildBatch],
    /// The bytes that the replay has still to give.
    bytes_to_come: u64,
    evictions: Vec<Task<()>>,
    /// The caller's numbers for the entries whose contents are missing or bad.
    lost: Vec<u32>,
}

impl<E: From<Error>> Sink<E> for Gatherer<'_, E> {
    fn fragment(&mut self, content: WantedContent, fragment: Fragment) -> Result<(), E> {
        let number = content.located.number;
        self.parts.write(number, &fragment)?;
        self.evict_ahead();
        self.wanted.find(number).map_or(Ok(()), |wanted| self.sink.fragment(wanted, fragment))
    }

    fn end(&mut self, content: WantedContent, verdict: Verdict) -> Result<(), E> {
        let number = content.located.number;
        if verdict.is_verified() {
            self.parts.accept(*content.located)?;
        }
        self.wanted.find(number).map_or(Ok(()), |wanted| self.end_wanted(wanted, verdict))?;
        self.bytes_to_come = self.bytes_to_come.saturating_sub(content.located.content.size);
        if self.bytes_to_come <= LAST_STRETCH { Ok(()) } else { self.rebuild_until(number) }
    }
}

impl<'a, E: From<Error>> Gatherer<'a, E> {
    /// The replay is to give it `plain`.
    pub fn new(
        with: Rebuilding<'a>,
        plain: &Wanted,
        wanted: &'a Wanted,
        sink: &'a mut dyn Sink<E>,
    ) -> Self {
        Self {
            with,
            wanted,
            sink,
            parts: PartStore::new(with.arena, &with.schedule.uses),
            batches: &with.schedule.batches,
            bytes_to_come: plain.size(),
            evictions: Vec::new(),
            lost: wanted.unknown().to_vec(),
        }
    }

    /// Rebuilds what is left after the replay, and returns the users of all that is lost.
    pub fn finish(mut self) -> Result<Vec<u32>, E> {
        self.rebuild_until(u64::MAX).map(|()| self.lost)
    }

    /// Has the idle threads compress parts, which would otherwise hold up the replay.
    fn evict_ahead(&mut self) {
        let Rebuilding { arena, workers, .. } = self.with;
        if arena.is_nearly_full() {
            self.evictions.retain(|task| task.try_take().is_none());
            if self.evictions.len() < workers.count() {
                let arena = arena.clone();
                self.evictions.push(workers.spawn(move || arena.evict_ahead()));
            }
        }
    }

    fn end_wanted(&mut self, wanted: WantedContent, verdict: Verdict) -> Result<(), E> {
        if !verdict.is_verified() {
            self.lost.extend(wanted.users);
        }
        self.sink.end(wanted, verdict)
    }

    /// Rebuilds the batches that need no content of the text after `number`.
    fn rebuild_until(&mut self, number: u64) -> Result<(), E> {
        while let [batch, later @ ..] = self.batches
            && batch.last_needed <= number
        {
            self.batches = later;
            self.parts.close_writers()?;
            self.rebuild(batch)?;
            batch.expiring.iter().for_each(|&part| self.parts.free(part));
        }
        Ok(())
    }

    /// Makes each file of `batch` whose parts are at hand, the innermost first.
    fn rebuild(&mut self, batch: &RebuildBatch) -> Result<(), E> {
        let Rebuilding { rebuilder, workers, blocks, .. } = self.with;
        let mut streamed = FxHashSet::default();
        let mut rebuilt = FxHashMap::default();
        let streamable = self.streamable(batch);
        for depth in 1..=DEPTH + 1 {
            let level = batch.files.iter().filter(|(_, own)| *own == depth);
            let ready = level.filter_map(|(located, _)| Some((located, self.file(located)?)));
            let (large, others): (Vec<_>, Vec<_>) =
                ready.partition(|(located, _)| streamable.contains(&located.number));
            if depth > DEPTH {
                if !large.is_empty() || !others.is_empty() {
                    blocks.fault(0, Flaw::NestedTooDeep);
                }
                break;
            }
            let (numbers, files): (Vec<_>, Vec<_>) =
                others.into_iter().map(|(located, file)| (located.number, file)).unzip();
            let results = workers.install(|| rebuilder.rebuild(&files));
            for (number, result) in numbers.into_iter().zip(results.map_err(|_| self.cause())?) {
                rebuilt.extend(self.keep(number, result)?.map(|data| (number, data.bytes)));
            }
            for (located, file) in large {
                streamed.insert(located.number);
                self.stream(located, &file)?;
            }
        }

        let unsent = batch.files.iter().filter(|(located, _)| !streamed.contains(&located.number));
        let all = self.wanted;
        for wanted in unsent.filter_map(|(located, _)| all.find(located.number)) {
            let file = rebuilt.remove(&wanted.located.number).unwrap_or_default();
            let mut crc = CrcCheck::default();
            for (offset, length) in in_buffers(0..file.len()) {
                let bytes = file.read(offset..offset + length as u64);
                let bytes = bytes.map_err(|_| arena_failure(self.with.arena))?;
                crc.update(&bytes);
                self.sink.fragment(wanted, Fragment::from_intact(bytes, offset))?;
                self.with.stopper.poll().map_err(|_| self.cause())?;
            }
            self.end_wanted(wanted, crc.finish(wanted.located.content))?;
        }
        Ok(())
    }

    /// The large files of `batch` whose bytes no other file is made from.
    fn streamable(&self, batch: &RebuildBatch) -> FxHashSet<u64> {
        let Rebuilding { catalog, schedule, .. } = self.with;
        let this_batch = schedule.batches.len() - self.batches.len() - 1;
        let ends_here =
            |number| schedule.uses.get(number).is_none_or(|it| it.last_batch == this_batch);
        let files = || batch.files.iter().map(|(located, _)| located);
        let large = files().filter(|it| it.content.size >= STREAMED_BYTES && ends_here(&it.number));
        let mut large = FxHashSet::from_iter(large.map(|located| located.number));
        for user in files() {
            let parts = catalog.parts(user.number);
            let recipe = parts.first().and_then(|&recipe| self.parts.get(recipe?));
            for (index, &part) in parts.iter().enumerate() {
                let is_read =
                    |recipe: &PartData| index == 0 || unwrap::reads_part(&recipe.bytes, index - 1);
                if let Some(part) = part.filter(|part| large.contains(part))
                    && recipe.is_none_or(is_read)
                {
                    large.remove(&part);
                }
            }
        }
        large
    }

    /// The file with all its parts, unless one is missing.
    fn file(&self, located: &Located) -> Option<WrappedFile> {
        let at_hand = |part: &Option<u64>| match *part {
            Some(number) => self.parts.get(number).cloned(),
            None => Some(PartData::default()),
        };
        let parts = self.with.catalog.parts(located.number).iter().map(at_hand);
        let parts = parts.collect::<Option<_>>()?;
        Some(WrappedFile { size: located.content.size, crc: located.content.crc, parts })
    }

    /// Gives a file that was rebuilt, and keeps it if it is a part. Otherwise it records the fault.
    fn keep(&mut self, number: u64, result: unwrap::Result<PartData>) -> Result<Option<PartData>> {
        match result {
            Ok(data) => {
                if self.with.schedule.uses.contains_key(&number) {
                    self.parts.insert(number, data.clone());
                }
                Ok(Some(data))
            }
            Err(unwrap::Error::TooManyBases { bytes }) => {
                Err(Error::OutputOverCap { needed: bytes, cap: self.with.cap })
            }
            Err(error) => refuse_recipe(self.with.blocks, error).map(|()| None),
        }
    }

    /// Rebuilds a file on the threads, while this one gives its bytes to the sink.
    fn stream(&mut self, located: &Located, file: &WrappedFile) -> Result<(), E> {
        let Rebuilding { rebuilder, workers, .. } = self.with;
        let wanted = self.wanted.find(located.number);
        let (sender, buffers) = mpsc::sync_channel(WAITING_BUFFERS);
        let mut crc = CrcCheck::default();
        let make = move || {
            rebuilder
                .stream(file, &mut |bytes| sender.send(bytes).map_err(|_| unwrap::Error::Stopped))
        };
        let pass_on = || {
            let mut offset = 0;
            buffers.into_iter().try_for_each(|bytes: Vec<u8>| {
                crc.update(&bytes);
                let fragment = Fragment::from_intact(bytes, offset);
                offset += fragment.len() as u64;
                wanted.map_or(Ok(()), |wanted| self.sink.fragment(wanted, fragment))
            })
        };
        let (made, passed_on) = workers.beside(make, pass_on)?;
        passed_on?;
        let is_made = self.keep(located.number, made.map_err(|_| self.cause())?)?.is_some();
        let verdict = if is_made { crc.finish(located.content) } else { Verdict::Lost };
        wanted.map_or(Ok(()), |wanted| self.end_wanted(wanted, verdict))
    }

    fn cause(&self) -> Error {
        self.with.stopper.cause(self.with.arena)
    }
}
