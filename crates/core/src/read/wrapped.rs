//! Reading wrapped contents: their parts are gathered while the text is replayed, and then they are
//! rebuilt, the innermost first.

use std::collections::BTreeMap;

use refrain_format::limits;
use refrain_unwrap::{self as unwrap, Ingredient, Order, Span, Wrapper, Writer};
use rustc_hash::{FxHashMap, FxHashSet};

use super::crc::{CrcCheck, Verdict};
use super::sink::{Fragment, Sink, Wanted, WantedContent};
use crate::blocks::BlockReader;
use crate::catalog::{Catalog, Located};
use crate::damage::Flaw;
use crate::storage::{SharedScratch, in_buffers};
use crate::work::{Reporter, Stage, Stopper, Workers};
use crate::{Error, Result};

/// Bytes of parts and rebuilt files that are kept in memory. The rest go to scratch space.
pub const SHELF_MEMORY: usize = 64 << 20;

/// All that some wanted contents are made of.
pub struct Makings {
    /// The contents in the text that are wanted, or are parts.
    pub plain: Wanted,
    /// The wrapped contents that are needed, in order.
    pub wrapped: Vec<Located>,
    parts: FxHashSet<u64>,
}

impl Makings {
    pub fn of(catalog: &Catalog, wanted: &Wanted) -> Self {
        let mut needed: BTreeMap<u64, Located> =
            wanted.contents().iter().map(|located| (located.number, *located)).collect();
        let mut parts = FxHashSet::default();
        let [mut plain, mut wrapped] = [const { Vec::new() }; 2];
        // Parts come before their contents, so one pass from the last finds them all.
        while let Some((number, located)) = needed.pop_last() {
            let new = catalog.parts(number).iter().flatten().filter(|&&part| parts.insert(part));
            needed.extend(new.filter_map(|&part| Some((part, catalog.content(part)?))));
            if located.is_wrapped { &mut wrapped } else { &mut plain }.push(located);
        }
        plain.reverse();
        wrapped.reverse();
        Self { plain: Wanted::of(plain), wrapped, parts }
    }

    /// The bytes that are rebuilt for their own sake.
    pub fn outermost_bytes(&self) -> u64 {
        total(self.wrapped.iter().filter(|located| !self.parts.contains(&located.number)).copied())
    }

    /// The bytes of the parts, as often as each is used. The work of rebuilding grows with them.
    pub fn part_bytes(&self, catalog: &Catalog) -> u64 {
        let parts = self.wrapped.iter().flat_map(|located| catalog.parts(located.number));
        total(parts.filter_map(|&part| catalog.content(part?)))
    }
}

fn total(contents: impl Iterator<Item = Located>) -> u64 {
    contents.fold(0, |sum, located| sum.saturating_add(located.content.size))
}

/// Records a recipe that cannot be followed as a fault, unless it only needs a newer reader.
pub fn refuse_recipe(blocks: &BlockReader, error: unwrap::Error) -> Result<()> {
    if let unwrap::Error::Unknown { what, value } = error {
        let unknown = refrain_format::Error::Unsupported { what, value: value.into() };
        return Err(Error::NeedsNewer(unknown));
    }
    blocks.fault(0, Flaw::WrongRecipe(error));
    Ok(())
}

/// Passes on the contents that are wanted, and keeps those that are parts.
pub struct Gatherer<'a, E> {
    makings: &'a Makings,
    wanted: &'a Wanted,
    sink: &'a mut dyn Sink<E>,
    shelf: &'a SharedScratch,
    open: Writer<'a>,
    /// The parts that are good, and then the rebuilt files too.
    at_hand: FxHashMap<u64, Ingredient>,
    /// The users whose contents are missing or bad.
    lost: Vec<u32>,
}

impl<E: From<Error>> Sink<E> for Gatherer<'_, E> {
    fn fragment(&mut self, content: WantedContent, fragment: Fragment) -> Result<(), E> {
        let number = content.located.number;
        if self.makings.parts.contains(&number) {
            self.open.write(&fragment).map_err(|_| self.shelf.take_failure())?;
        }
        self.wanted.find(number).map_or(Ok(()), |wanted| self.sink.fragment(wanted, fragment))
    }

    fn end(&mut self, content: WantedContent, verdict: Verdict) -> Result<(), E> {
        let Located { number, content, .. } = *content.located;
        let bytes = self.open.take().map_err(|_| self.shelf.take_failure())?;
        if verdict.is_verified() && !bytes.is_empty() {
            self.at_hand.insert(number, Ingredient::new(bytes, content.crc));
        }
        self.wanted.find(number).map_or(Ok(()), |wanted| self.end_wanted(wanted, verdict))
    }
}

impl<'a, E: From<Error>> Gatherer<'a, E> {
    pub fn new(
        makings: &'a Makings,
        wanted: &'a Wanted,
        sink: &'a mut dyn Sink<E>,
        shelf: &'a SharedScratch,
    ) -> Self {
        let open = Writer::new(shelf);
        let lost = wanted.unknown().to_vec();
        Self { makings, wanted, sink, shelf, open, at_hand: FxHashMap::default(), lost }
    }

    fn end_wanted(&mut self, wanted: WantedContent, verdict: Verdict) -> Result<(), E> {
        if !verdict.is_verified() {
            self.lost.extend(wanted.users);
        }
        self.sink.end(wanted, verdict)
    }

    /// Makes each wrapped content whose parts are at hand. A bad recipe is a fault of `blocks`.
    /// `cap` limits the scratch space that the sizes of the contents do not show.
    pub fn rebuild(
        &mut self,
        catalog: &Catalog,
        blocks: &BlockReader,
        reporter: &Reporter,
        threads: usize,
        cap: u64,
    ) -> Result<()> {
        let wrapped = &self.makings.wrapped;
        let meter = reporter.meter(Stage::Rebuilding, Some(total(wrapped.iter().copied())));
        let stopper = Stopper::new(&meter);
        let watch = |bytes| stopper.advance(bytes);
        let wrapper = Wrapper::new(self.shelf, &watch).with_waiting_room(cap);
        let workers = Workers::for_sharing(threads)?;
        let mut waiting = wrapped.clone();
        for _ in 0..limits::DEPTH {
            let mut numbers = Vec::new();
            let mut orders = Vec::new();
            waiting.retain(|located| {
                let Some(order) = self.order(catalog, located) else { return true };
                numbers.push(located.number);
                orders.push(order);
                false
            });
            let rebuilt = workers.install(|| wrapper.wrap(&orders));
            let stopped = |_| stopper.error().unwrap_or_else(|| self.shelf.take_failure());
            for (number, rebuilt) in numbers.into_iter().zip(rebuilt.map_err(stopped)?) {
                match rebuilt {
                    Ok(file) => drop(self.at_hand.insert(number, file)),
                    Err(unwrap::Error::Crowded { bytes }) => {
                        return Err(Error::OutputOverCap { needed: bytes, cap });
                    }
                    Err(error) => refuse_recipe(blocks, error)?,
                }
            }
        }
        if waiting.iter().any(|located| self.order(catalog, located).is_some()) {
            blocks.fault(0, Flaw::NestedTooDeep);
        }
        Ok(())
    }

    fn order(&self, catalog: &Catalog, located: &Located) -> Option<Order> {
        let at_hand = |part: &Option<u64>| match part {
            Some(number) => self.at_hand.get(number).cloned(),
            None => Some(Ingredient::default()),
        };
        let parts = catalog.parts(located.number).iter().map(at_hand).collect::<Option<_>>()?;
        Some(Order { size: located.content.size, crc: located.content.crc, parts })
    }

    /// Gives the sink the wrapped contents that it wants, and returns the users of all that are
    /// lost.
    pub fn deliver(mut self, reporter: &Reporter) -> Result<Vec<u32>, E> {
        let all = self.wanted;
        let wanted = self.makings.wrapped.iter().filter_map(|located| all.find(located.number));
        let bytes = total(wanted.clone().map(|wanted| *wanted.located));
        let meter = reporter.meter(Stage::Writing, Some(bytes));
        for wanted in wanted {
            let file = self.at_hand.remove(&wanted.located.number).map(|file| file.bytes);
            let mut crc = CrcCheck::default();
            let file: Span = file.unwrap_or_default();
            for (offset, length) in in_buffers(0..file.len()) {
                let bytes = file.read(self.shelf, offset..offset + length as u64);
                let bytes = bytes.map_err(|_| self.shelf.take_failure())?;
                crc.update(&bytes);
                self.sink.fragment(wanted, Fragment::from_intact(bytes, offset))?;
                meter.advance(length as u64)?;
            }
            self.end_wanted(wanted, crc.finish(wanted.located.content))?;
        }
        Ok(self.lost)
    }
}
