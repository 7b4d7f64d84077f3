//! Storing deferred files, a batch at a time.

use rayon::prelude::*;
use refrain_format::entry::Entry;
use refrain_format::table::Content;
use refrain_unwrap::{
    self as unwrap, Arena, Detected, Digest, ExpansionReserve, Outcomes, Part, Role, Span,
    Unwrapper,
};
use rustc_hash::FxHashMap;

use super::batches::{are_inseparable, batches, weight};
use super::cost::CostModel;
use super::order::{Step, steps};
use super::retained::Retained;
use super::store::StoredParts;
use super::tickets::{Ticket, Tickets};
use crate::Result;
use crate::catalog::Located;
use crate::pack::old::BaseLoader;
use crate::pack::replaced::Replaced;
use crate::storage::{Resources, arena_failure, spill_file};
use crate::text::write::{Deduplicator, SpanData, Strategy, UnwrapBudget};
use crate::unwrapping::{Unwrapping, WhyLeft};
use crate::work::{Meter, Reporter, Stage, Stopper, Workers};

/// The parts of the snapshot that is being built which a flush adds to.
pub struct Target<'t, 'a> {
    pub text: &'t mut Deduplicator<'a>,
    pub tickets: &'t mut Tickets,
    pub old: &'t mut Replaced<'a>,
    pub base_loader: Option<&'t mut BaseLoader<'a>>,
    pub meter: &'a Meter<'a>,
}

impl Target<'_, '_> {
    /// Adds `entries` to the table, but for those that the archive has already.
    pub fn record(&mut self, entries: impl IntoIterator<Item = Entry>) -> Result<()> {
        let mut changed = entries.into_iter().filter(|entry| self.old.replace(entry));
        changed.try_for_each(|entry| self.text.add_entry(entry))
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
    pub origin: Origin,
}

pub enum Origin {
    /// It is in the arena, and is known to equal nothing before it.
    Copied(Part, Detected),
    /// It has not been read yet. The last is what its path held before, if that is in the text.
    InPlace(Span, Detected, Option<Located>),
    /// It is this wrapped content of the archive that is being repacked.
    Carried(u64),
}

/// What is known of a file of a batch, besides its [`Part`].
struct Slot {
    ticket: Ticket,
    /// Why it is left wrapped, if it is and the summary is to say so.
    why_left: Option<WhyLeft>,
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
    workers: Option<Workers>,
    reserve: ExpansionReserve,
    retained: Retained,
    stored: StoredParts,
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
            firsts: FxHashMap::default(),
        }
    }

    /// Runs `work` on the threads. What it gives its watch is counted on `meter`.
    pub fn run<T: Send>(
        &mut self,
        meter: &Meter,
        work: impl FnOnce(&Arena, unwrap::Watch) -> unwrap::Result<T> + Send,
    ) -> Result<T> {
        let workers = match &mut self.workers {
            Some(workers) => workers,
            none => none.insert(Workers::for_sharing(self.threads)?),
        };
        let (stopper, arena) = (Stopper::new(meter), &self.arena);
        let result = workers.install(|| work(arena, &|bytes| stopper.advance(bytes)));
        result.map_err(|_| stopper.cause(arena))
    }

    /// Stores `files`. Unless it `is_last`, the flush shows no stages of its own.
    pub fn flush(
        &mut self,
        files: Vec<DeferredFile>,
        target: &mut Target,
        load: &mut LoadParts,
        is_last: bool,
    ) -> Result<()> {
        let meter = target.meter;
        let quiet = &Reporter::new(meter).meter(Stage::Storing, None);
        if is_last && !files.is_empty() {
            meter.restart(Stage::Unwrapping, Some(total(files.iter().map(|file| file.size))));
        }
        let shown = if is_last { meter } else { quiet };
        let batches = batches(files, self.budget.batch_bytes, |file| (&file.path, file.size));
        for (later, batch) in (0..batches.len()).rev().zip(batches) {
            let own = total(batch.iter().map(|file| weight(file.size)));
            self.release_to(self.budget.batch_bytes.saturating_sub(own));
            let meters = Meters {
                unwrapping: shown,
                storing: if later == 0 { shown } else { quiet },
                quiet,
            };
            let (files, slots) = self.read_new(batch, target, load, meters)?;
            self.unwrap_and_store(files, slots, target, meters)?;
        }
        Ok(())
    }

    fn release_to(&mut self, most: u64) {
        if !self.budget.retains_all {
            self.retained.release_to(most);
        }
    }

    /// Reads the files of a batch, and gives those that equal nothing that is stored already.
    fn read_new(
        &mut self,
        batch: Vec<DeferredFile>,
        target: &mut Target,
        load: &mut LoadParts,
        meters: Meters,
    ) -> Result<(Vec<Part>, Vec<Slot>)> {
        let carried = batch.iter().filter_map(|file| match file.origin {
            Origin::Carried(number) => Some(number),
            _ => None,
        });
        let carried = Vec::from_iter(carried);
        let carried = if carried.is_empty() { Vec::new() } else { load(&carried, &self.arena)? };
        let read = self.run(meters.quiet, |arena, watch| {
            let unwrapper = Unwrapper::new(arena, watch);
            let read = |file: &DeferredFile| match &file.origin {
                Origin::InPlace(bytes, detected, _) => {
                    watch(0).map(|()| unwrapper.file(bytes.clone(), &file.path, detected.kind).ok())
                }
                _ => Ok(None),
            };
            let read: unwrap::Result<Vec<_>> = batch.par_iter().map(read).collect();
            watch(0).and(read)
        })?;

        let (mut files, mut slots) = (Vec::new(), Vec::new());
        let mut carried = carried.into_iter();
        for (DeferredFile { ticket, path, size, origin }, read) in batch.into_iter().zip(read) {
            let (file, detected) = match origin {
                Origin::Copied(file, detected) => (Some(file), Some(detected)),
                Origin::Carried(_) => {
                    (carried.next().map(|file| Part { role: Role::Member(path), ..file }), None)
                }
                Origin::InPlace(_, detected, earlier) => {
                    (self.unless_stored(read, ticket, earlier, target)?, Some(detected))
                }
            };
            if file.as_ref().is_none_or(|file| file.inside.is_some()) {
                meters.unwrapping.advance(size)?;
            }
            if let Some(file) = file {
                let is_declared = detected.is_some_and(|detected| detected.is_declared);
                slots.push(Slot {
                    ticket,
                    why_left: is_declared.then_some(WhyLeft::NoGain),
                    is_old: false,
                });
                files.push(file);
            }
        }
        Ok((files, slots))
    }

    /// Gives `file` back, unless it could not be read or equals something before it.
    fn unless_stored(
        &mut self,
        file: Option<Part>,
        ticket: Ticket,
        earlier: Option<Located>,
        target: &mut Target,
    ) -> Result<Option<Part>> {
        let Some(file) = file else {
            target.tickets.fail(ticket);
            return Ok(None);
        };
        let first = *self.firsts.entry(file.digest).or_insert(ticket);
        if first != ticket {
            let entries = target.tickets.merge(ticket, first);
            return target.record(entries).map(|()| None);
        }
        match find_as_it_is(&file, earlier, target.text)? {
            Some(number) => target.resolve(ticket, Some(number)).map(|()| None),
            None => Ok(Some(file)),
        }
    }

    fn unwrap_and_store(
        &mut self,
        mut files: Vec<Part>,
        mut slots: Vec<Slot>,
        target: &mut Target,
        meters: Meters,
    ) -> Result<()> {
        let mut reserve = self.reserve;
        let families = self.run(meters.unwrapping, |arena, watch| {
            Unwrapper::new(arena, watch).unwrap(&files, &mut reserve)
        })?;
        // With less at a time in scratch space, more of the files may find room.
        let is_full =
            families.iter().flatten().any(|(_, it)| matches!(it, Err(unwrap::Error::Scratch)));
        let can_release = !self.budget.retains_all && !self.retained.is_empty();
        if is_full
            && let middle = middle(&files)
            && (can_release || middle.is_some())
        {
            drop(families);
            self.release_to(0);
            let middle = middle.filter(|_| !can_release).unwrap_or(files.len());
            let (later_files, later_slots) = (files.split_off(middle), slots.split_off(middle));
            let again = Meters { unwrapping: meters.quiet, storing: meters.quiet, ..meters };
            self.unwrap_and_store(files, slots, target, again)?;
            return self.unwrap_and_store(later_files, later_slots, target, again);
        }
        self.reserve = reserve;
        self.choose(&mut files, &mut slots, families, target, meters.quiet)?;
        self.store(&files, &slots, target, meters.storing)
    }

    /// Gives their parts to those of `files` that gain by being unwrapped.
    fn choose(
        &mut self,
        files: &mut [Part],
        slots: &mut [Slot],
        outcomes: Vec<Outcomes>,
        target: &mut Target,
        meter: &Meter,
    ) -> Result<()> {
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
                        slots[index].why_left = slots[index].why_left.and(Some(why_left(&error)))
                    }
                }
            }
            families.push(split);
        }
        if let (Some(loader), Some(workers)) = (&mut target.base_loader, &self.workers) {
            loader.load_for_parts(files, target.text, workers)?;
        }
        for (slot, file) in slots.iter_mut().zip(&*files) {
            slot.is_old = target.text.may_have_wrapped(content_of(file));
        }
        // A file that the archive has must be unwrapped as it was, to be found equal.
        families.retain(|it| !it.is_empty() && !it.iter().any(|&index| slots[index].is_old));
        if families.is_empty() {
            return Ok(());
        }
        let (level, stored) = (self.strategy.coding.zstd_level, std::mem::take(&mut self.stored));
        let recent_text = target.text.recent_text();
        let losers = self.run(meter, |_, watch| {
            let is_stored = &|part: &Part| stored.get(part).is_some();
            let model = CostModel { level, recent_text: &recent_text, is_stored, watch };
            model.better_left_wrapped(files, families)
        });
        self.stored = stored;
        losers?.into_iter().for_each(|index| files[index].inside = None);
        Ok(())
    }

    fn store(
        &mut self,
        files: &[Part],
        slots: &[Slot],
        target: &mut Target,
        meter: &Meter,
    ) -> Result<()> {
        if files.is_empty() {
            return Ok(());
        }
        let block_bytes = self.strategy.block_bytes as u64;
        let mut steps = self.run(meter, |_, _| Ok(steps(files, block_bytes)))?;
        steps.retain(|step| step.leaf().is_none_or(|leaf| self.stored.get(leaf).is_none()));
        let leaves = || steps.iter().filter_map(Step::leaf);
        let bytes = total(leaves().map(|leaf| leaf.size));
        meter.restart(Stage::Storing, Some(bytes));
        target.text.expect(bytes, &self.strategy)?;
        let spans = leaves().map(|leaf| leaf.bytes.clone()).collect();
        let weight = total(files.iter().map(|file| weight(file.size)));
        target.text.reread_with(self.retained.add(spans, weight));

        let mut keys = 0..;
        for step in &steps {
            match *step {
                Step::Leaf(leaf) => {
                    self.stored.add_leaf(leaf, keys.next(), (target.text, &self.arena), meter)?
                }
                Step::File(index) => self.finish_file(&files[index], &slots[index], target)?,
            }
        }
        self.stored.end_batch(leaves());
        Ok(())
    }

    /// Adds the rows and the entries of a file whose leaves have all been added, and counts it.
    fn finish_file(&mut self, file: &Part, slot: &Slot, target: &mut Target) -> Result<()> {
        let Some(number) = self.stored.add_rows(file, target.text)? else {
            if file.bytes.is_input() {
                target.tickets.fail(slot.ticket);
                return Ok(());
            }
            // It only shared a member with an input that has changed.
            let whole = Part { inside: None, ..file.clone() };
            self.stored.add_leaf(&whole, None, (target.text, &self.arena), target.meter)?;
            let number = self.stored.get(&whole).ok_or_else(|| arena_failure(&self.arena))?;
            return target.resolve(slot.ticket, Some(number));
        };
        match (&file.inside, slot.why_left) {
            _ if slot.is_old => {}
            (Some(inside), _) => self.tally.add(file.size, inside.totals),
            (None, Some(why)) => self.tally.leave(why, file.size),
            (None, None) => {}
        }
        target.resolve(slot.ticket, Some(number))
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
    let can_cut = |&at: &usize| match (&files[at - 1].role, &files[at].role) {
        (Role::Member(a), Role::Member(b)) => !are_inseparable(a, b),
        _ => true,
    };
    (1..files.len()).filter(can_cut).min_by_key(|at| at.abs_diff(files.len() / 2))
}

fn why_left(error: &unwrap::Error) -> WhyLeft {
    use unwrap::Error::*;
    match error {
        Stopped | Scratch => WhyLeft::NoRoom,
        CutOff | InputChanged => WhyLeft::CutOff,
        Malformed(_) => WhyLeft::Malformed,
        Encrypted => WhyLeft::Encrypted,
        Expands | TooMany { .. } | TooManyBases { .. } => WhyLeft::TooLarge,
        NothingInside => WhyLeft::NoGain,
        Mismatch | Unknown { .. } => WhyLeft::Unsupported,
    }
}
