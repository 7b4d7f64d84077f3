//! Rebuilding batches of wrapped contents, while another thread gives the results to the sink.

use std::sync::mpsc::{self, Receiver, SyncSender};

use refrain_format::limits::DEPTH;
use refrain_unwrap::{self as unwrap, Arena, PartData, Rebuilder, Span, WrappedFile};
use rustc_hash::{FxHashMap, FxHashSet};

use super::dependencies::refuse_recipe;
use super::parts::PartStore;
use super::schedule::Schedule;
use crate::blocks::BlockReader;
use crate::catalog::{Catalog, Located};
use crate::damage::Flaw;
use crate::work::Stopper;
use crate::{Error, Result};

/// A file this large goes to the sink as it is made, so that it takes no scratch space.
const STREAMED_BYTES: u64 = 32 << 20;
/// The buffers of a streamed file that may wait for the sink.
const WAITING_BUFFERS: usize = 16;

/// What is handed over for the sink.
pub enum Rebuilt {
    /// The files of a batch, by their numbers. One that could not be made has no bytes.
    Files(Vec<(u64, Span)>),
    /// A large file that is still being made.
    Stream(u64, Receiver<StreamEvent>),
}

pub enum StreamEvent {
    Bytes(Vec<u8>),
    End { is_made: bool },
}

/// What rebuilding has at hand.
pub struct Rebuilding<'a> {
    pub catalog: &'a Catalog,
    /// A bad recipe is recorded as one of its faults.
    pub blocks: &'a BlockReader,
    pub schedule: &'a Schedule,
    pub arena: &'a Arena,
    pub rebuilder: &'a Rebuilder<'a>,
    pub stopper: &'a Stopper<'a>,
    /// The rebuilder's limit on the delta bases that go to the arena, for the error that names it.
    pub cap: u64,
}

impl Rebuilding<'_> {
    /// Makes each file of the batch with this `index` whose parts are at hand, the innermost first,
    /// and frees the parts that no later batch needs.
    pub fn rebuild(
        &self,
        index: usize,
        parts: &mut PartStore,
        out: &SyncSender<Rebuilt>,
    ) -> Result<()> {
        let batch = &self.schedule.batches[index];
        let mut streamed = FxHashSet::default();
        let mut rebuilt = FxHashMap::default();
        let streamable = self.streamable(index, parts);
        for depth in 1..=DEPTH + 1 {
            let level = batch.files.iter().filter(|(_, own)| *own == depth);
            let ready = level.filter_map(|(it, _)| Some((it.number, self.file(it, parts)?)));
            let (large, others): (Vec<_>, Vec<_>) =
                ready.partition(|(number, _)| streamable.contains(number));
            if depth > DEPTH {
                if !large.is_empty() || !others.is_empty() {
                    self.blocks.fault(0, Flaw::NestedTooDeep);
                }
                break;
            }
            let (numbers, files): (Vec<_>, Vec<_>) = others.into_iter().unzip();
            let results = self.rebuilder.rebuild(&files).map_err(|_| self.cause())?;
            for (number, result) in numbers.into_iter().zip(results) {
                rebuilt.extend(self.keep(number, result, parts)?.map(|data| (number, data.bytes)));
            }
            for (number, file) in large {
                streamed.insert(number);
                self.stream(number, &file, parts, out)?;
            }
        }
        batch.expiring.iter().for_each(|&part| parts.free(part));

        let numbers = batch.files.iter().map(|(located, _)| located.number);
        let unsent = numbers.filter(|number| !streamed.contains(number));
        let files = unsent.map(|number| (number, rebuilt.remove(&number).unwrap_or_default()));
        send(out, Rebuilt::Files(files.collect()))
    }

    /// The large files of the batch with this `index` whose bytes no other file is made from.
    fn streamable(&self, index: usize, store: &PartStore) -> FxHashSet<u64> {
        let Self { catalog, schedule, .. } = self;
        let ends_here = |number| schedule.uses.get(number).is_none_or(|it| it.last_batch == index);
        let files = || schedule.batches[index].files.iter().map(|(located, _)| located);
        let large = files().filter(|it| it.content.size >= STREAMED_BYTES && ends_here(&it.number));
        let mut large = FxHashSet::from_iter(large.map(|located| located.number));
        for user in files() {
            let parts = catalog.parts(user.number);
            let recipe = parts.first().and_then(|&recipe| store.get(recipe?));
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
    fn file(&self, located: &Located, store: &PartStore) -> Option<WrappedFile> {
        let at_hand = |part: &Option<u64>| match *part {
            Some(number) => store.get(number).cloned(),
            None => Some(PartData::default()),
        };
        let parts = self.catalog.parts(located.number).iter().map(at_hand);
        let parts = parts.collect::<Option<_>>()?;
        Some(WrappedFile { size: located.content.size, crc: located.content.crc, parts })
    }

    /// Gives the rebuilt file, and keeps it if it is a part. If rebuilding failed, records the fault.
    fn keep(
        &self,
        number: u64,
        result: unwrap::Result<PartData>,
        parts: &mut PartStore,
    ) -> Result<Option<PartData>> {
        match result {
            Ok(data) => {
                if self.schedule.uses.contains_key(&number) {
                    parts.insert(number, data.clone());
                }
                Ok(Some(data))
            }
            Err(unwrap::Error::TooManyBases { bytes }) => {
                Err(Error::OutputOverCap { needed: bytes, cap: self.cap })
            }
            Err(error) => refuse_recipe(self.blocks, error).map(|()| None),
        }
    }

    fn stream(
        &self,
        number: u64,
        file: &WrappedFile,
        parts: &mut PartStore,
        out: &SyncSender<Rebuilt>,
    ) -> Result<()> {
        let (events, receiver) = mpsc::sync_channel(WAITING_BUFFERS);
        send(out, Rebuilt::Stream(number, receiver))?;
        let mut deliver =
            |bytes| events.send(StreamEvent::Bytes(bytes)).map_err(|_| unwrap::Error::Stopped);
        let made = self.rebuilder.stream(file, &mut deliver).map_err(|_| self.cause())?;
        send(&events, StreamEvent::End { is_made: self.keep(number, made, parts)?.is_some() })
    }

    /// Why the work was interrupted.
    pub fn cause(&self) -> Error {
        self.stopper.cause(self.arena)
    }
}

/// It fails only if the sink has, whose error is then the one that counts.
fn send<T>(channel: &SyncSender<T>, value: T) -> Result<()> {
    channel.send(value).map_err(|_| Error::Cancelled)
}
