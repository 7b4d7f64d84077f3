//! Storing deferred files, a batch at a time.

use std::sync::Arc;

use rayon::prelude::*;
use refrain_format::entry::Entry;
use refrain_format::table::Content;
use refrain_unwrap::git::{INCREMENT, StoredHistory};
use refrain_unwrap::{
    self as unwrap, Arena, Detected, Digest, ExpansionReserve, Outcomes, Part, Role, Span,
    Unwrapper, Wrapper,
};
use rustc_hash::FxHashMap;

use super::batches::{batches, can_cut, weight};
use super::cost::CostModel;
use super::order::{StoreStep, steps};
use super::prefetch::Prefetcher;
use super::retained::Retained;
use super::store::StoredParts;
use super::stores::Stores;
use super::tickets::{Ticket, Tickets};
use crate::catalog::Located;
use crate::pack::old::BaseLoader;
use crate::pack::replaced::Replaced;
use crate::storage::{Resources, arena_failure, spill_file};
use crate::text::write::{Deduplicator, SpanData, Strategy, UnwrapBudget};
use crate::unwrapping::{Unwrapping, WhyLeft};
use crate::work::{Action, Meter, Reporter, Stage, Stopper, Workers};
use crate::{Failure, Result};

/// A batch whose files have more parts than this is halved. Each takes about 400 bytes of memory.
const MOST_PARTS: u64 = 400_000;

/// The builder's fields that a flush writes to.
pub struct Destination<'t, 'a> {
    pub text: &'t mut Deduplicator<'a>,
    pub tickets: &'t mut Tickets,
    pub old: &'t mut Replaced<'a>,
    pub base_loader: Option<&'t mut BaseLoader<'a>>,
    pub meter: &'a Meter<'a>,
    pub reporter: &'a Reporter<'a>,
}

impl Destination<'_, '_> {
    /// Adds `entries` to the table, but for those that the archive has already.
    pub fn record(&mut self, entries: impl IntoIterator<Item = Entry>) -> Result<()> {
        for entry in entries {
            if self.old.replace(&entry) {
                let action = self.old.get(&entry.path).map_or(Action::Added, |_| Action::Changed);
                self.reporter.entry(action, &entry, 0);
                self.text.add_entry(entry)?;
            }
        }
        Ok(())
    }

    fn resolve(&mut self, ticket: Ticket, number: Option<u64>) -> Result<()> {
        let entries = self.tickets.resolve(ticket, number);
        self.record(entries)
    }
}

/// Gives the wrapped contents of another archive, by their numbers there, with all their parts.
pub type LoadParts<'l> = dyn FnMut(&[u64], &Arena) -> Result<Vec<Part>> + 'l;

pub struct DeferredFile {
    pub ticket: Ticket,
    pub path: Box<[u8]>,
    pub size: u64,
    pub source: FileSource,
}

pub enum FileSource {
    /// It is in the arena, and is known to equal nothing before it.
    Copied(Part, Detected),
    /// It has not been read yet. The last is what its path held before, if that is in the text.
    InPlace(Span, Detected, Option<Located>),
    /// It is this wrapped content of the archive that is being repacked.
    Carried(u64),
}

/// What is known of a file of a batch, besides its [`Part`].
struct FileState {
    ticket: Ticket,
    /// What the summary counts it as if it is left wrapped, and why it would be.
    format: Option<Wrapper>,
    why_left: WhyLeft,
    /// Whether the archive seems to have it already, unwrapped.
    is_old: bool,
}

/// What a flush shows of its progress.
#[derive(Clone, Copy)]
struct Meters<'m> {
    unwrapping: &'m Meter<'m>,
    /// Only the last batch has a stage for storing, so that the stages do not keep changing.
    storing: &'m Meter<'m>,
    quiet: &'m Meter<'m>,
}

/// What lasts from one batch to the next.
pub struct Flusher {
    pub arena: Arena,
    pub tally: Unwrapping,
    pub budget: UnwrapBudget,
    strategy: Strategy,
    threads: usize,
    /// They are started when the first file needs them.
    workers: Option<Arc<Workers>>,
    reserve: ExpansionReserve,
    retained: Retained,
    pub stored: StoredParts,
    pub stores: Stores,
    /// The first file with each digest.
    pub firsts: FxHashMap<Digest, Ticket>,
}

impl Flusher {
    pub fn new(strategy: &Strategy, budget: UnwrapBudget, resources: Resources) -> Self {
        Self {
            arena: Arena::new(budget.arena_bytes, spill_file(resources)),
            tally: Unwrapping::default(),
            budget,
            strategy: *strategy,
            threads: resources.threads,
            workers: None,
            reserve: ExpansionReserve::default(),
            retained: Retained::default(),
            stored: StoredParts::default(),
            stores: Stores::default(),
            firsts: FxHashMap::default(),
        }
    }

    fn workers(&mut self) -> Result<Arc<Workers>> {
        Ok(match &mut self.workers {
            Some(workers) => workers.clone(),
            none => none.insert(Workers::for_sharing(self.threads)?.into()).clone(),
        })
    }

    /// Runs `work` on the threads. What it gives its watch is counted on `meter`.
    pub fn run<T: Send>(
        &mut self,
        meter: &Meter,
        work: impl FnOnce(&Arena, unwrap::OnProgress) -> unwrap::Result<T> + Send,
    ) -> Result<T> {
        let workers = self.workers()?;
        let (stopper, arena) = (Stopper::new(meter), &self.arena);
        let result = workers.install(|| work(arena, &|bytes| stopper.advance(bytes)));
        result.map_err(|_| stopper.cause(arena))
    }

    /// Stores `files`. Unless it `is_last`, the flush shows no stages of its own.
    pub fn flush(
        &mut self,
        files: Vec<DeferredFile>,
        destination: &mut Destination,
        load: &mut LoadParts,
        is_last: bool,
    ) -> Result<()> {
        let meter = destination.meter;
        let quiet = &Reporter::new(meter).meter(Stage::Storing, None);
        if is_last && !files.is_empty() {
            meter.restart(Stage::Unwrapping, Some(total(files.iter().map(|file| file.size))));
        }
        let shown = if is_last { meter } else { quiet };
        let batches = batches(files, self.budget.batch_bytes, |file| (&file.path, file.size));
        for (later, batch) in (0..batches.len()).rev().zip(batches) {
            let own = total(batch.iter().map(|file| weight(file.size)));
            self.release_to(self.budget.batch_bytes.saturating_sub(own), destination)?;
            let meters = Meters {
                unwrapping: shown,
                storing: if later == 0 { shown } else { quiet },
                quiet,
            };
            let (files, states) = self.read_new(batch, destination, load, meters)?;
            self.unwrap_and_store(files, states, destination, meters)?;
        }
        Ok(())
    }

    fn release_to(&mut self, most: u64, destination: &mut Destination) -> Result<()> {
        if !self.budget.retains_all && !self.retained.is_empty() {
            destination.text.before_release()?;
            self.retained.release_to(most);
        }
        Ok(())
    }

    /// Reads the files of a batch, and gives those that equal nothing that is stored already.
    fn read_new(
        &mut self,
        batch: Vec<DeferredFile>,
        destination: &mut Destination,
        load: &mut LoadParts,
        meters: Meters,
    ) -> Result<(Vec<Part>, Vec<FileState>)> {
        let carried = batch.iter().filter_map(|file| match file.source {
            FileSource::Carried(number) => Some(number),
            _ => None,
        });
        let carried = Vec::from_iter(carried);
        let carried = if carried.is_empty() { Vec::new() } else { load(&carried, &self.arena)? };
        let read = self.run(meters.quiet, |arena, watch| {
            let unwrapper = Unwrapper::new(arena, watch);
            let read = |file: &DeferredFile| match &file.source {
                FileSource::InPlace(bytes, detected, _) => {
                    watch(0).map(|()| unwrapper.file(bytes.clone(), &file.path, detected.kind).ok())
                }
                _ => Ok(None),
            };
            let read: unwrap::Result<Vec<_>> = batch.par_iter().map(read).collect();
            watch(0).and(read)
        })?;

        let (mut files, mut states) = (Vec::new(), Vec::new());
        let mut carried = carried.into_iter();
        for (DeferredFile { ticket, path, size, source }, read) in batch.into_iter().zip(read) {
            let (file, detected) = match source {
                FileSource::Copied(file, detected) => (Some(file), Some(detected)),
                FileSource::Carried(_) => {
                    let file = carried.next().ok_or(Failure::WrongRepack)?;
                    (Some(Part { role: Role::Member(path), ..file }), None)
                }
                FileSource::InPlace(_, detected, earlier) => {
                    (self.unless_stored(read, ticket, earlier, destination)?, Some(detected))
                }
            };
            if file.as_ref().is_none_or(|file| file.inside.is_some()) {
                meters.unwrapping.advance(size)?;
            }
            if let Some(file) = file {
                // A package may be here for the sake of a small member in another format.
                let format = detected.and_then(|detected| detected.wrapper);
                let is_unasked = format == Some(Wrapper::Xz) && !self.budget.has_xz;
                states.push(FileState {
                    ticket,
                    format,
                    why_left: if is_unasked { WhyLeft::NotAsked } else { WhyLeft::NoGain },
                    is_old: false,
                });
                files.push(file);
            }
        }
        Ok((files, states))
    }

    /// Gives `file` back, unless it could not be read or equals something before it.
    fn unless_stored(
        &mut self,
        file: Option<Part>,
        ticket: Ticket,
        earlier: Option<Located>,
        destination: &mut Destination,
    ) -> Result<Option<Part>> {
        let Some(file) = file else {
            destination.tickets.fail(ticket);
            return Ok(None);
        };
        let first = *self.firsts.entry(file.digest).or_insert(ticket);
        if first != ticket {
            let entries = destination.tickets.merge(ticket, first);
            return destination.record(entries).map(|()| None);
        }
        match find_as_it_is(&file, earlier, destination.text)? {
            Some(number) => destination.resolve(ticket, Some(number)).map(|()| None),
            None => Ok(Some(file)),
        }
    }

    fn unwrap_and_store(
        &mut self,
        mut files: Vec<Part>,
        mut states: Vec<FileState>,
        destination: &mut Destination,
        meters: Meters,
    ) -> Result<()> {
        let (mut reserve, has_xz) = (self.reserve, self.budget.has_xz);
        let middle = middle(&files);
        let most_parts = if middle.is_some() { MOST_PARTS } else { u64::MAX };
        let mut histories = self.unwrap_histories(&files, destination, meters)?;
        let outcomes = self.run(meters.unwrapping, |arena, watch| {
            let unwrapper = Unwrapper::new(arena, watch).with_slow_formats(has_xz);
            unwrapper.unwrap_at_most(&files, &mut histories, &mut reserve, most_parts)
        })?;
        // With less at a time in scratch space, more of the files may find room.
        let mut results = outcomes.iter().flatten().flatten().map(|(_, result)| result);
        let is_full = results.any(|result| matches!(result, Err(unwrap::Error::Scratch)));
        let releases = is_full && !self.budget.retains_all && !self.retained.is_empty();
        let Some(families) = outcomes.filter(|_| !(releases || is_full && middle.is_some())) else {
            drop(histories);
            if releases {
                self.release_to(0, destination)?;
                self.stores.release_to(0);
            }
            let middle = middle.filter(|_| !releases).unwrap_or(files.len());
            let (later_files, later_states) = (files.split_off(middle), states.split_off(middle));
            let again = Meters { unwrapping: meters.quiet, storing: meters.quiet, ..meters };
            self.unwrap_and_store(files, states, destination, again)?;
            return self.unwrap_and_store(later_files, later_states, destination, again);
        };
        self.reserve = reserve;
        self.choose(&mut files, &mut states, families, destination, meters.quiet)?;
        self.store(&files, &states, histories, destination, meters.storing)
    }

    /// Splits those of `files` that are git's, and whose objects can go into stores.
    fn unwrap_histories(
        &mut self,
        files: &[Part],
        destination: &Destination,
        meters: Meters,
    ) -> Result<Vec<StoredHistory>> {
        let old = destination.base_loader.as_ref().map(|loader| &loader.reading);
        old.map_or(Ok(()), |old| self.stores.read_keys(old))?;
        let keys = std::mem::take(&mut self.stores.keys);
        let found = self
            .run(meters.quiet, |arena, watch| Unwrapper::new(arena, watch).histories(files, &keys));
        self.stores.keys = keys;
        let histories = self.stores.attach(found?, old, &self.arena, &mut self.stored)?;
        self.run(meters.unwrapping, |arena, watch| {
            Unwrapper::new(arena, watch).unwrap_histories(files, histories)
        })
    }

    /// Gives their parts to those of `files` that gain by being unwrapped.
    fn choose(
        &mut self,
        files: &mut [Part],
        states: &mut [FileState],
        outcomes: Vec<Outcomes>,
        destination: &mut Destination,
        meter: &Meter,
    ) -> Result<()> {
        let carried = Vec::from_iter((0..files.len()).filter(|&it| files[it].inside.is_some()));
        let mut families = Vec::new();
        for family in outcomes {
            let mut split = Vec::new();
            for (index, result) in family {
                match result {
                    Ok(inside) => {
                        files[index].inside = Some(inside);
                        split.push(index);
                    }
                    Err(error) => {
                        let state = &mut states[index];
                        state.why_left = WhyLeft::of(&error);
                        if let unwrap::Error::Member(left) = error {
                            state.format = state.format.and(Some(left.format));
                        }
                    }
                }
            }
            families.push(split);
        }
        if let (Some(loader), Some(workers)) = (&mut destination.base_loader, &self.workers) {
            loader.load_for_parts(files, destination.text, workers)?;
        }
        for (state, file) in states.iter_mut().zip(&*files) {
            state.is_old = destination.text.may_have_wrapped(content_of(file));
        }
        // A file that the archive has must be unwrapped as it was, to be found equal.
        families.retain(|it| !it.is_empty() && !it.iter().any(|&index| states[index].is_old));
        if families.is_empty() {
            return Ok(());
        }
        // Carried files stay as they are, but what the others share with them counts.
        families.extend(carried.iter().map(|&index| vec![index]));
        let (level, stored) = (self.strategy.coding.zstd_level, std::mem::take(&mut self.stored));
        let recent_text = destination.text.recent_text();
        let losers = self.run(meter, |_, watch| {
            let is_stored = &|part: &Part| stored.get(part).is_some();
            let model = CostModel { level, recent_text: &recent_text, is_stored, watch };
            model.better_stored_whole(files, families)
        });
        self.stored = stored;
        for index in losers? {
            // xz beats the quicker levels on a lone file. The gain comes with that file's next
            // version, and only if this one was unwrapped.
            let is_requested = unwrap::requested_bytes(&files[index]) > files[index].size / 2;
            if !is_requested && carried.binary_search(&index).is_err() {
                files[index].inside = None;
            }
        }
        Ok(())
    }

    fn store(
        &mut self,
        files: &[Part],
        states: &[FileState],
        histories: Vec<StoredHistory>,
        destination: &mut Destination,
        meter: &Meter,
    ) -> Result<()> {
        if files.is_empty() {
            return Ok(());
        }
        let block_bytes = self.strategy.block_bytes as u64;
        let mut steps = self.run(meter, |_, _| Ok(steps(files, block_bytes)))?;
        steps.retain(|step| step.leaf().is_none_or(|leaf| self.stored.get(leaf).is_none()));
        let leaves = || steps.iter().filter_map(StoreStep::leaf);
        let bytes = total(leaves().map(|leaf| leaf.size));
        meter.restart(Stage::Storing, Some(bytes));
        destination.text.expect(bytes, &self.strategy)?;
        let spans = Vec::from_iter(leaves().map(|leaf| leaf.bytes.clone()));
        let workers = self.workers()?;
        let mut prefetcher = Prefetcher::new(&spans, self.budget.arena_bytes, &workers);
        let weight = total(files.iter().map(|file| weight(file.size)));
        destination.text.reread_with(self.retained.add(spans, weight));

        let (mut keys, first_new) = (0.., destination.text.contents());
        for step in &steps {
            match *step {
                StoreStep::Leaf(leaf) => self.stored.add_leaf(
                    leaf,
                    &mut prefetcher.next(SpanData { span: &leaf.bytes, key: keys.next() }),
                    (destination.text, &self.arena),
                    meter,
                )?,
                StoreStep::File(index) => {
                    self.finish_file(&files[index], &states[index], destination)?
                }
            }
        }
        for (left, leaf) in leaves().filter_map(|leaf| Some((leaf.left.as_ref()?, leaf))) {
            if self.stored.get(leaf) >= Some(first_new) {
                self.tally.leave_for(left, leaf.size);
            }
        }
        // Carried files bring their increments again in each batch.
        for increment in leaves().filter(|leaf| leaf.role == INCREMENT) {
            self.stored.get(increment).inspect(|&number| self.stored.pin(increment, number));
        }
        histories.into_iter().for_each(|history| self.stores.add(history, &mut self.stored));
        self.stores.release_to(self.budget.batch_bytes);
        self.stored.end_batch(leaves());
        Ok(())
    }

    /// Adds the rows and the entries of a file whose leaves have all been added, and counts it.
    fn finish_file(
        &mut self,
        file: &Part,
        state: &FileState,
        destination: &mut Destination,
    ) -> Result<()> {
        let Some(number) = self.stored.add_rows(file, destination.text)? else {
            if file.bytes.is_input() {
                destination.tickets.fail(state.ticket);
                return Ok(());
            }
            // It only shared a member with an input that has changed.
            let whole = Part { inside: None, ..file.clone() };
            self.stored.add_leaf(
                &whole,
                &mut SpanData { span: &whole.bytes, key: None },
                (destination.text, &self.arena),
                destination.meter,
            )?;
            let number = self.stored.get(&whole).ok_or_else(|| arena_failure(&self.arena))?;
            return destination.resolve(state.ticket, Some(number));
        };
        match (&file.inside, state.format) {
            _ if state.is_old => {}
            (Some(inside), _) => self.tally.add(file.size, inside.totals),
            (None, Some(format)) => self.tally.leave(format, state.why_left, file.size),
            (None, None) => {}
        }
        destination.resolve(state.ticket, Some(number))
    }
}

/// The number of the content in the text that equals `file`. An earlier snapshot may have one.
pub fn find_as_it_is(
    file: &Part,
    earlier: Option<Located>,
    text: &mut Deduplicator,
) -> Result<Option<u64>> {
    let mut data = SpanData { span: &file.bytes, key: None };
    Ok(text.find(&mut data, content_of(file), earlier)?.and_then(|added| added.number))
}

fn content_of(file: &Part) -> Content {
    Content { size: file.size, crc: file.crc }
}

fn total(sizes: impl Iterator<Item = u64>) -> u64 {
    sizes.fold(0, u64::saturating_add)
}

/// Where `files` can be cut in two, as near to the middle as may be.
fn middle(files: &[Part]) -> Option<usize> {
    fn path(file: &Part) -> &[u8] {
        if let Role::Member(path) = &file.role { path } else { b"" }
    }
    let cuts =
        (1..files.len()).filter(|&at| can_cut(files[..at].iter().map(path), path(&files[at])));
    cuts.min_by_key(|at| at.abs_diff(files.len() / 2))
}
