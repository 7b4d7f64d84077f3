//! One operation on an archive, and the damage that it meets.

use std::ops::Range;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use refrain_format::block::BlockKind;
use refrain_format::codec::Codec;
use refrain_format::entry::Entry;
use refrain_unwrap::members::Allowance;
use refrain_unwrap::{self as unwrap, Arena, Rebuilder};
use rustc_hash::FxHashMap;

use super::reader::Reader;
use super::sink::{ContentSplitter, NullSink, Sink, Wanted};
use super::wrapped::{Dependencies, Gatherer, Rebuilding, Schedule, arena_memory};
use crate::blocks::trailers::{self, Checked};
use crate::blocks::{Block, BlockReader, Ending, Layout, SnapshotAt};
use crate::catalog::{Catalog, Located, Snapshot};
use crate::damage::{DamageMet, Flaw};
use crate::members::Overlay;
use crate::members::extract::Extraction;
use crate::storage::{Resources, spill_file};
use crate::text::read::{
    BlockCache, CheckedRanges, Chunk, Digests, MOST_AHEAD, Plan, Prefilter, PrefilterStage, Replay,
    SegmentDecoder,
};
use crate::unwrapping::Unwrapping;
use crate::work::{Meter, NoticeKind, Reporter, Stage, Stopper, Watch, Workers};
use crate::{Error, Result};

const WINDOW_MEMORY: u64 = 80 << 20;
/// A small file may be copied from much more text. This many bytes of such text do not count
/// towards the cap on output.
const UNCAPPED_SOURCES: u64 = 4 << 30;
/// With blocks in the cache, reading up to this much takes less time than starting threads.
const QUICK_READ: u64 = 1 << 20;
/// The most text for [`Reading::replay_from_prefixes`], which holds all of it in memory until its
/// CRCs have been checked.
const MOST_FROM_PREFIXES: u64 = 16 << 20;

/// How much of the text to decode.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Coverage {
    /// The wanted contents and the text that they are copied from, or all the text before them if
    /// that is no more work.
    Needed,
    /// All the text, so that every block and digest is checked.
    Everything,
}

pub struct Reading<'a> {
    pub reader: &'a Reader,
    pub layout: &'a Layout,
    pub catalog: &'a Catalog,
    /// The snapshot that is shown.
    pub snapshot: Snapshot<'a>,
    /// It is set if the catalog has the members of containers too.
    pub overlay: Option<&'a Overlay>,
    /// Why extracted contents could not be decoded, by their numbers.
    unreadable: Mutex<FxHashMap<u64, unwrap::Error>>,
    /// Knows the faults of the layout and the tables, and those that this operation meets.
    pub blocks: BlockReader,
    pub reporter: Reporter<'a>,
    /// The most text that is kept in memory for later copies.
    pub(crate) window_memory: u64,
    /// Set by a search. The text is then run through it on the way to the sink.
    pub(crate) prefilter: Option<Prefilter>,
}

/// A plan, with the decoder and the threads that will replay it.
pub(super) struct Decoding {
    pub plan: Arc<Plan>,
    decoder: SegmentDecoder,
    workers: Arc<Workers>,
}

impl<'a> Reading<'a> {
    pub fn new(reader: &'a Reader, watch: &'a dyn Watch) -> Result<Self> {
        let (catalog, blocks) = reader.catalog()?;
        Ok(Self {
            reader,
            layout: reader.layout(),
            catalog,
            snapshot: Snapshot { catalog, ..reader.snapshot()? },
            overlay: reader.overlay(),
            unreadable: Mutex::default(),
            blocks: blocks.fork(),
            reporter: Reporter::new(watch),
            window_memory: WINDOW_MEMORY,
            prefilter: None,
        })
    }

    /// Like [`new`](Self::new), but starts with the faults that all earlier operations have met.
    pub fn knowing_all(reader: &'a Reader) -> Result<Self> {
        let this = Self::new(reader, &())?;
        this.blocks.add_faults(reader.blocks());
        Ok(this)
    }

    /// The same operation, on a `catalog` that has the extracted contents of `overlay` too.
    pub(crate) fn over<'o>(&'o self, catalog: &'o Catalog, overlay: &'o Overlay) -> Reading<'o> {
        Reading {
            catalog,
            overlay: Some(overlay),
            unreadable: Mutex::default(),
            blocks: self.blocks.clone(),
            reporter: Reporter::new(self.reporter.watch()),
            prefilter: None,
            ..*self
        }
    }

    /// The entries of the snapshot, in the order of their paths' bytes.
    pub fn entries(&self) -> Vec<&'a Entry> {
        self.snapshot.iter().collect()
    }

    pub fn resources(&self) -> Resources {
        self.reader.resources
    }

    /// What the snapshots up to the offset `end` have unwrapped.
    pub fn unwrapping(&self, end: u64) -> Result<Unwrapping> {
        let mut unwrapping = Unwrapping::default();
        let _expected = self.blocks.expect(self.layout.ranges_of(BlockKind::TALLY));
        for block in self.layout.blocks_of(BlockKind::TALLY).filter(|block| block.end() <= end) {
            unwrapping.add_tally(&self.blocks.payload(block)?.intact().unwrap_or_default());
        }
        Ok(unwrapping)
    }

    pub fn check_output(&self, needed: u64) -> Result<()> {
        let cap = self.reader.max_output;
        if needed <= cap { Ok(()) } else { Err(Error::OutputOverCap { needed, cap }) }
    }

    /// What a file of this `size` may expand to when it is opened.
    pub(crate) fn allowance(&self, size: u64) -> Allowance {
        Allowance::new(size, Some(self.reader.max_output).filter(|&cap| cap < u64::MAX))
    }

    fn unreadable(&self) -> MutexGuard<'_, FxHashMap<u64, unwrap::Error>> {
        self.unreadable.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Why the extracted content `number` could not be decoded, if its container is to blame.
    pub(crate) fn why_unreadable(&self, number: u64) -> Option<unwrap::Error> {
        self.unreadable().get(&number).cloned()
    }

    /// Gives `sink` each of the `wanted` contents, and returns the users of those that are lost.
    pub fn decode<E: From<Error>>(
        &self,
        wanted: &Wanted,
        coverage: Coverage,
        sink: &mut dyn Sink<E>,
    ) -> Result<Vec<u32>, E> {
        let Some(overlay) = self.overlay else { return self.decode_stored(wanted, coverage, sink) };
        // The extracted contents have the highest numbers.
        let all = wanted.contents();
        let stored =
            all.partition_point(|located| !overlay.extracted.contains_key(&located.number));
        let mut lost = self.decode_stored(&wanted.first(stored), coverage, sink)?;
        if stored < all.len() {
            let extracted = (stored..all.len()).map(|index| wanted.get(index));
            let meter = self.reporter.meter(Stage::Decoding, None);
            let mut extraction =
                Extraction::begin(overlay, extracted, sink, &meter, self.resources())?;
            let containers = Wanted::numbered(self.catalog, extraction.containers());
            self.decode(&containers, Coverage::Needed, &mut extraction)?;
            let failed = extraction.finish()?;
            lost.extend(failed.users);
            self.unreadable().extend(failed.unreadable);
        }
        Ok(lost)
    }

    /// Like [`decode`](Self::decode), for `wanted` contents of which none is extracted.
    fn decode_stored<E: From<Error>>(
        &self,
        wanted: &Wanted,
        coverage: Coverage,
        sink: &mut dyn Sink<E>,
    ) -> Result<Vec<u32>, E> {
        if wanted.contents().is_empty() && coverage == Coverage::Needed {
            return Ok(wanted.unknown().to_vec());
        }
        if !wanted.contents().iter().any(|located| located.is_wrapped) {
            return self.decode_plain(wanted, coverage, sink);
        }
        let needed = Dependencies::of(self.catalog, wanted);
        self.check_rebuilding(&needed)?;
        let schedule = &Schedule::new(self.catalog, &needed);
        let arena =
            &Arena::new(arena_memory(schedule, &needed.in_text), spill_file(self.resources()));
        let meter = self.reporter.meter(Stage::Rebuilding, Some(needed.rebuilt_bytes()));
        let stopper = &Stopper::new(&meter);
        let watch = |bytes| stopper.advance(bytes);
        let cap = self.reader.max_output;
        let rebuilding = Rebuilding {
            catalog: self.catalog,
            blocks: &self.blocks,
            schedule,
            arena,
            rebuilder: &Rebuilder::new(arena, &watch).with_base_limit(cap),
            stopper,
            cap,
        };
        let workers = &Workers::for_sharing(self.resources().threads)?;
        let mut gatherer = Gatherer::new(rebuilding, workers, &needed.in_text, wanted, sink);
        self.decode_plain(&needed.in_text, coverage, &mut gatherer)?;
        gatherer.finish()
    }

    /// Fails if the wrapped contents, or the work of rebuilding them, would pass the cap on output.
    pub(super) fn check_rebuilding(&self, needed: &Dependencies) -> Result<()> {
        self.check_output(needed.outermost_bytes())?;
        self.check_output(needed.part_bytes(self.catalog).saturating_sub(UNCAPPED_SOURCES))
    }

    /// Like [`decode`](Self::decode), for `wanted` contents of which none is wrapped.
    fn decode_plain<E: From<Error>>(
        &self,
        wanted: &Wanted,
        coverage: Coverage,
        sink: &mut dyn Sink<E>,
    ) -> Result<Vec<u32>, E> {
        let contents = wanted.contents();
        let end = contents.last().map_or(0, |last| last.text().end);
        let decoding = match coverage {
            Coverage::Everything => self.plan_whole(u64::MAX, None)?,
            Coverage::Needed if wanted.size() > end / 2 && contents.len() > 1 => {
                self.plan_whole(end, self.reader.cache_if_warm())?
            }
            Coverage::Needed => self.plan_reaching(contents.iter().map(Located::text))?,
        };
        let meter = self.reporter.meter(Stage::Decoding, Some(decoding.plan.size()));
        let mut splitter = ContentSplitter::new(&self.blocks, &decoding.plan, wanted);
        match self.replay_from_prefixes(&decoding, wanted, &meter)? {
            Some(chunks) => chunks.iter().try_for_each(|chunk| splitter.split(chunk, sink))?,
            None => self.replay(&decoding, splitter.ranges(), &meter, &mut |chunk| {
                splitter.split(&chunk, sink)
            })?,
        }
        Ok(splitter.lost)
    }

    /// Tries to decode a small plan from distant storage by fetching only a prefix of each block of
    /// literals. A prefix has no checksum, so this returns the text only if every wanted content
    /// passes its CRC.
    fn replay_from_prefixes(
        &self,
        Decoding { plan, decoder, workers }: &Decoding,
        wanted: &Wanted,
        meter: &Meter,
    ) -> Result<Option<Vec<Chunk>>> {
        let has_useful_starts = |at: &SnapshotAt| at.index.settings.codec <= Codec::Zstd as u8;
        if !self.blocks.is_distant()
            || !plan.is_traced()
            || plan.size() > MOST_FROM_PREFIXES
            || decoder.cache.is_some()
            || !self.layout.snapshots.iter().all(has_useful_starts)
        {
            return Ok(None);
        }
        let reader = self.blocks.fork();
        let decoder = SegmentDecoder { reader: reader.clone(), cache: None, reads_prefixes: true };
        let attempt = Decoding { plan: plan.clone(), decoder, workers: workers.clone() };
        let mut splitter = ContentSplitter::new(&reader, plan, wanted);
        let mut chunks = Vec::new();
        self.replay::<Error>(&attempt, splitter.ranges(), meter, &mut |chunk| {
            chunks.push(chunk.clone());
            splitter.split(&chunk, &mut NullSink)
        })?;
        Ok((splitter.lost.is_empty() && reader.seems_sound()).then_some(chunks))
    }

    /// Decodes `range` of the text. Returns its bytes, unless a block that they depend on is
    /// damaged, and how much text had to be decoded.
    pub(super) fn decode_range(&self, range: Range<u64>) -> Result<(Option<Vec<u8>>, u64)> {
        let decoding = self.plan_reaching([range.clone()].into_iter())?;
        let Some(start) = decoding.plan.compact(&range) else { return Ok((None, 0)) };
        let compact = start..start + (range.end - range.start);
        let mut bytes = Vec::new();
        let mut is_intact = true;
        let meter = self.reporter.meter(Stage::Decoding, None);
        self.replay::<Error>(&decoding, Vec::new(), &meter, &mut |chunk| {
            bytes.extend_from_slice(&chunk.bytes[chunk.overlap(&compact)]);
            is_intact &= chunk.is_intact;
            Ok(())
        })?;
        Ok((is_intact.then_some(bytes), decoding.plan.size()))
    }

    fn plan_whole(&self, end: u64, cache: Option<Arc<BlockCache>>) -> Result<Decoding> {
        Ok(Decoding {
            plan: Plan::whole(&self.layout.segments, end).into(),
            decoder: SegmentDecoder { reader: self.blocks.clone(), cache, reads_prefixes: false },
            workers: Workers::for_tasks(self.resources().threads.min(MOST_AHEAD))?.into(),
        })
    }

    fn plan_reaching(&self, wanted: impl Iterator<Item = Range<u64>> + Clone) -> Result<Decoding> {
        let decoder = SegmentDecoder {
            reader: self.blocks.clone(),
            cache: self.reader.cache_unless_first_read(),
            reads_prefixes: false,
        };
        let wanted_bytes: u64 = wanted.clone().map(|range| range.end - range.start).sum();
        let is_warm = decoder.cache.as_ref().is_some_and(|cache| !cache.is_empty());
        let is_quick = is_warm && wanted_bytes <= QUICK_READ;
        let threads = if is_quick { 1 } else { self.resources().threads.min(MOST_AHEAD) };
        let workers = Workers::for_tasks(threads)?;
        let meter = self.reporter.meter(Stage::Decoding, None);
        let plan = Plan::reaching(&decoder, &self.layout.segments, wanted, &workers, &meter)?;
        Ok(Decoding { plan: plan.into(), decoder, workers: workers.into() })
    }

    /// Gives `deliver` the planned text, of which it will ask for the CRCs of the ranges `by_crc`.
    fn replay<E: From<Error>>(
        &self,
        Decoding { plan, decoder, workers }: &Decoding,
        by_crc: Vec<Range<u64>>,
        meter: &Meter,
        deliver: &mut dyn FnMut(Chunk) -> Result<(), E>,
    ) -> Result<(), E> {
        self.check_output(plan.size().saturating_sub(UNCAPPED_SOURCES))?;
        let resources = self.resources();
        // A search checks only each content's CRC, since the digests would take as long as the
        // search itself.
        let snapshots = if self.prefilter.is_some() { &[] } else { &self.layout.snapshots[..] };
        let mut digests = Digests::new(self.blocks.clone(), snapshots, plan);
        let replay = Replay {
            decoder,
            segments: &self.layout.segments,
            plan: plan.clone(),
            workers,
            memory: self.window_memory,
            resources,
            meter,
            notes_copies: self.prefilter.is_some(),
            checked: CheckedRanges { by_crc, by_digest: digests.ranges() }.into(),
        };
        let mut deliver = |chunk: Chunk| {
            meter.advance(chunk.bytes.len() as u64)?;
            deliver(chunk)
        };
        if let Some(prefilter) = &self.prefilter {
            let mut stage = PrefilterStage::new(prefilter, resources.threads, meter)?;
            replay.run(&mut |chunk| stage.add(chunk, &mut deliver))?;
            return stage.finish(&mut deliver);
        }
        replay.run(&mut |chunk| {
            digests.update(&chunk);
            deliver(chunk)
        })
    }

    /// Records the faults in the parts of the archive that decoding it does not read.
    pub fn audit(&self) -> Result<()> {
        self.blocks.forget_copies();
        self.audit_body()?;
        for fault in self.check_trailers()?.faults {
            self.blocks.fault(fault.offset, fault.flaw);
        }
        Ok(())
    }

    /// Like [`audit`](Self::audit), but skips the parity trailer.
    pub(crate) fn audit_body(&self) -> Result<()> {
        let Self { blocks, layout, .. } = self;
        let [mut tables, mut spares] = [const { Vec::new() }; 2];
        let is_text =
            |block: &&Block| matches!(block.kind, BlockKind::PHRASES | BlockKind::LITERALS);
        let others = || layout.blocks.iter().filter(|block| !is_text(block));
        let _expected = blocks.expect(others().map(Block::range));
        for &block in others() {
            let digest = || -> Result<_> {
                Ok(blocks.payload(block)?.intact().map(|payload| blake3::hash(&payload)))
            };
            match block.kind {
                BlockKind::TABLE => tables.push(digest()?),
                BlockKind::SPARE_TABLE => spares.push(digest()?),
                _ => drop(blocks.payload(block)?),
            }
        }
        self.check_tables(tables == spares && !tables.is_empty());
        Ok(())
    }

    /// Records a fault unless the tables `match_spares`, and end where the indexes do.
    pub(crate) fn check_tables(&self, match_spares: bool) {
        let Self { blocks, layout, catalog, .. } = self;
        let is_consistent = match_spares
            && catalog.next.snapshot == layout.last_indexed()
            && catalog.next.first_position == layout.text_end();
        if !is_consistent && blocks.seems_sound() {
            blocks.fault(layout.body_end(), Flaw::WrongTables);
        }
    }

    fn check_trailers(&self) -> Result<Checked> {
        trailers::check(&self.blocks, self.layout.parity, &self.reporter)
    }

    /// Ends an operation. Fails with [`Error::Damaged`] if any entries were `lost`, or if a fault
    /// was met in the snapshot that is shown or an earlier one. If the only entries that were lost
    /// are members that their containers cannot give, it fails with [`Error::Unreadable`].
    pub fn conclude<'e>(&self, lost: impl IntoIterator<Item = &'e Entry>) -> Result<()> {
        self.conclude_until(self.reader.chosen_end(), lost)
    }

    /// Like [`conclude`](Self::conclude), but counts the faults before the offset `until`, or all
    /// of them if it is `None`.
    pub fn conclude_until<'e>(
        &self,
        until: Option<u64>,
        lost: impl IntoIterator<Item = &'e Entry>,
    ) -> Result<()> {
        let counts = |offset| until.is_none_or(|until| offset < until);
        let mut faults = Vec::from_iter(self.blocks.faults().iter().cloned());
        faults.retain(|fault| counts(fault.offset));
        let mut unreadable = Vec::new();
        let mut paths = self.overlay.map_or_else(Vec::new, |overlay| overlay.lost.clone());
        for entry in lost {
            match entry.content().and_then(|number| self.why_unreadable(number)) {
                Some(reason) => unreadable.push((entry.path.to_vec(), reason)),
                None => paths.push(entry.path.clone()),
            }
        }
        let is_sound = faults.is_empty() && paths.is_empty();
        let last = unreadable.pop_if(|_| is_sound);
        for (path, reason) in unreadable {
            self.reporter.notice(NoticeKind::Skipped, &path, reason);
        }
        if is_sound {
            return last.map_or(Ok(()), |(path, reason)| Err(Error::Unreadable { path, reason }));
        }
        self.blocks.check_same_archive()?;
        let has_gap = |from| until.is_none() || from <= self.snapshot.number;
        let Checked { faults: causes, repairable } = self.check_trailers()?;
        faults.extend(causes.into_iter().filter(|fault| fault.flaw.is_lost_piece()));
        Err(Error::Damaged(Box::new(DamageMet {
            faults: trailers::locate(&self.blocks, faults),
            lost: paths,
            is_cut_off: self.layout.ending == Ending::CutOff && counts(self.blocks.size()),
            names_lost: self.catalog.incomplete_from.is_some_and(has_gap),
            repairable,
        })))
    }
}

impl Drop for Reading<'_> {
    fn drop(&mut self) {
        self.reader.blocks().add_faults(&self.blocks);
    }
}
