//! The input of a repack: the entries of its first snapshot, and the contents of all its snapshots.

use std::ops::RangeInclusive;

use refrain_format::entry::Entry;
use refrain_unwrap::{Arena, Part};
use rustc_hash::{FxHashMap, FxHashSet};

use super::builder::SnapshotBuilder;
use super::closing::TableOnlySnapshot;
use super::input::Input;
use super::unwrap::{FileData, reread_spans};
use crate::catalog::Located;
use crate::read::{Carried, ContentCache, Reading, StoreKeys, load_parts};
use crate::text::write::SpanData;
use crate::work::Meter;
use crate::{Failure, Result};

/// The replay's memory while parts are loaded. The first batch may have up to the upper bound, since
/// the parser's memory is still unused; later ones get the lower.
const WINDOW_MEMORY: RangeInclusive<u64> = 40 << 20..=160 << 20;

pub struct RepackInput<'a> {
    reading: &'a Reading<'a>,
    first: &'a TableOnlySnapshot,
    /// Each entry with the number of its new snapshot. Its index here is the key of its data.
    order: Vec<(&'a Entry, u64)>,
    /// The wrapped contents whose parts are carried over. All the others are in the cache.
    carried: FxHashSet<u64>,
    store_keys: Vec<StoreKeys>,
    cache: ContentCache,
    /// By the numbers in the old archive.
    added: FxHashMap<u64, FileData>,
}

impl<'a> RepackInput<'a> {
    /// Decodes the contents that are not carried, which is all of them unless it `carries`. Damage is an error.
    pub fn new(
        reading: &'a Reading,
        first: &'a TableOnlySnapshot,
        order: Vec<(&'a Entry, u64)>,
        carries: bool,
    ) -> Result<Self> {
        let entries = || order.iter().map(|&(entry, _)| entry);
        let Carried { contents: carried, store_keys } = match carries {
            true => Carried::choose(reading, &Vec::from_iter(entries()))?,
            false => Carried::default(),
        };
        let cached = || entries().filter(|it| it.content().is_none_or(|it| !carried.contains(&it)));
        let cache = ContentCache::new(reading, cached().filter_map(Entry::content))?;
        let lost = Vec::from_iter(cached().filter(|entry| cache.file(entry).is_none()));
        let added = FxHashMap::default();
        let this = Self { reading, first, order, carried, store_keys, cache, added };
        reading.check_output(this.bytes())?;
        reading.conclude(lost).map(|()| this)
    }

    pub fn into_added(self) -> FxHashMap<u64, FileData> {
        self.added
    }

    fn bytes(&self) -> u64 {
        let carried =
            self.carried.iter().filter_map(|&number| self.reading.catalog.content(number));
        carried.fold(self.cache.size(), |sum, located| sum.saturating_add(located.content.size))
    }

    fn add_data(&self, key: u32, entry: &Entry, builder: &mut SnapshotBuilder) -> Result<FileData> {
        if let Some(Located { number, content, .. }) = self.reading.catalog.content_of(entry)
            && self.carried.contains(&number)
        {
            builder.meter.advance(content.size)?;
            let added = builder.carry(&entry.path, number, content.size);
            return added.ok_or(Failure::WrongRepack.into());
        }
        let span = &entry.content().and_then(|number| self.cache.span(number)).unwrap_or_default();
        let mut data = SpanData { span, key: Some(key) };
        builder
            .add_data(&entry.path, &mut data, Some(span.len()))?
            .map_err(|_| self.cache.failure())
    }

    /// The wrapped contents with these `numbers`, as their parts. Damage is an error.
    fn load(
        &self,
        numbers: &[u64],
        arena: &Arena,
        memory: u64,
        meter: &Meter,
    ) -> Result<Vec<Part>> {
        let mut reading = Reading::new(self.reading.reader, meter)?;
        reading.window_memory = memory;
        let files = load_parts(&reading, numbers, arena)?;
        let lost = numbers.iter().zip(&files).filter(|(_, file)| file.is_none());
        let lost = FxHashSet::from_iter(lost.map(|(&number, _)| Some(number)));
        let entries = self.order.iter().map(|&(entry, _)| entry);
        reading.conclude(entries.filter(|entry| lost.contains(&entry.content())))?;
        Ok(files.into_iter().flatten().collect())
    }
}

impl Input for RepackInput<'_> {
    fn size(&self) -> Option<u64> {
        Some(self.bytes())
    }

    fn feed(&mut self, builder: &mut SnapshotBuilder) -> Result<()> {
        let span = |&(entry, _): &(&Entry, u64)| self.cache.span(entry.content()?);
        builder.reread_with(reread_spans(
            self.order.iter().map(|it| span(it).unwrap_or_default()).collect(),
        ));
        if self.first.is_from_top {
            builder.replace_everything();
        }
        let mut added = FxHashMap::default();
        for (key, &(entry, snapshot)) in (0..).zip(&self.order) {
            if let Some(old) = entry.content().filter(|old| !added.contains_key(old)) {
                added.insert(old, self.add_data(key, entry, builder)?);
            }
            match entry.content() {
                _ if snapshot > 1 => {}
                Some(old) => builder.add_file(entry.clone(), added[&old])?,
                None => builder.add_entry(entry.clone(), 0)?,
            }
        }
        let meter = builder.meter;
        let (least, most) = WINDOW_MEMORY.into_inner();
        let mut memory = most.saturating_sub(self.cache.size()).max(least);
        let mut load = |numbers: &[u64], arena: &Arena| {
            self.load(numbers, arena, std::mem::replace(&mut memory, least), meter)
        };
        builder.flush_carrying(&mut load, &self.store_keys)?;
        if added.values().any(|data| builder.is_unreadable(data.content)) {
            return Err(self.cache.failure());
        }
        self.added = added;
        Ok(())
    }

    fn paths(&self) -> Box<dyn Iterator<Item = &[u8]> + '_> {
        Box::new(self.first.changes.iter().map(|entry| &entry.path[..]))
    }
}
