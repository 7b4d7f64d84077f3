//! Finding and making the objects of a database.

use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

use hashbrown::HashTable;

use super::scan::{Entry, Scan};
use crate::error::{Result, at_most};
use crate::formats::git::cache::{Key, new_serial};
use crate::formats::git::chains::Chains;
use crate::formats::git::delta;
use crate::formats::git::ids::Ids;
use crate::formats::git::object::{Object, ObjectType, prefix};
use crate::formats::git::store::Store;
use crate::job::Job;
use crate::limits::STORED_OBJECTS;

/// The base of an entry that is whole, or whose base has not been found.
const NO_BASE: u32 = u32::MAX;

/// A store, and the numbers there of the objects that count.
pub type StoreView = (Arc<Store>, Vec<u32>);

/// The entries of the scanned files are numbered first, and then all the objects of each store.
pub struct Database {
    pub width: usize,
    serial: u64,
    /// Each with the number of its first entry.
    scans: Vec<(u32, Scan)>,
    stores: Vec<(u32, Arc<Store>)>,
    /// For each entry. One has no type unless it could be made whole.
    bases: Vec<AtomicU32>,
    types: Vec<Option<ObjectType>>,
    ids: Ids,
    /// One number for each id: a stored object's if there is one, or else the lowest.
    index: HashTable<u32>,
    count: u32,
}

impl Database {
    /// One that knows only the ids of the stored objects.
    pub(super) fn unresolved(
        width: usize,
        scans: Vec<Scan>,
        views: Vec<StoreView>,
    ) -> Result<Self> {
        let entries: u64 = scans.iter().map(|scan| scan.entries.len() as u64).sum();
        let stored: u64 = views.iter().map(|(store, _)| u64::from(store.count())).sum();
        at_most("objects", entries + stored, 8 * STORED_OBJECTS)?;
        let entries = entries as usize;
        let mut this = Self {
            width,
            serial: new_serial(),
            scans: Vec::new(),
            stores: Vec::new(),
            bases: (0..entries).map(|_| NO_BASE.into()).collect(),
            types: Vec::new(),
            ids: Ids::none(width),
            index: HashTable::new(),
            count: 0,
        };
        for scan in scans {
            let first = this.take_numbers(scan.entries.len() as u32);
            this.scans.push((first, scan));
        }
        for (store, visible) in views {
            let first = this.take_numbers(store.count());
            this.stores.push((first, store));
            this.add_to_index(visible.into_iter().map(|number| first + number));
        }
        Ok(this)
    }

    /// Takes the type and the id of each entry. One that could not be made whole has no type.
    pub(super) fn with_ids(self, types: Vec<Option<ObjectType>>, ids: Ids) -> Self {
        let mut this = Self { types, ids, ..self };
        let resolved = Vec::from_iter((0..this.entry_count()).filter(|&it| this.is_resolved(it)));
        this.add_to_index(resolved.into_iter());
        this
    }

    /// Gives the delta `entry` its `base`, unless it has one.
    pub(super) fn claim(&self, entry: u32, base: u32) -> bool {
        self.bases[entry as usize].compare_exchange(NO_BASE, base, Relaxed, Relaxed).is_ok()
    }

    fn take_numbers(&mut self, count: u32) -> u32 {
        self.count += count;
        self.count - count
    }

    fn add_to_index(&mut self, numbers: impl ExactSizeIterator<Item = u32>) {
        let mut index = std::mem::take(&mut self.index);
        let hash = |&number: &u32| prefix(self.id(number));
        index.reserve(numbers.len(), hash);
        for number in numbers {
            let is_same = |&other: &u32| self.id(other) == self.id(number);
            index.entry(hash(&number), is_same, hash).or_insert(number);
        }
        self.index = index;
    }

    /// One more than the highest number.
    pub fn count(&self) -> u32 {
        self.count
    }

    /// The entries of all the scanned files.
    pub fn entry_count(&self) -> u32 {
        self.bases.len() as u32
    }

    /// Each scanned file, with the number of its first entry.
    pub fn scans(&self) -> &[(u32, Scan)] {
        &self.scans
    }

    pub fn into_scans(self) -> impl Iterator<Item = Scan> {
        self.scans.into_iter().map(|(_, scan)| scan)
    }

    /// Whether each entry of the scanned file with this `index` could be made whole.
    pub fn is_complete(&self, index: usize) -> bool {
        let (first, scan) = &self.scans[index];
        (*first..first + scan.entries.len() as u32).all(|number| self.is_resolved(number))
    }

    fn is_resolved(&self, entry: u32) -> bool {
        self.types[entry as usize].is_some()
    }

    fn entry(&self, number: u32) -> (&Scan, &Entry) {
        let (first, scan) = &self.scans[self.scans.partition_point(|it| it.0 <= number) - 1];
        (scan, &scan.entries[(number - first) as usize])
    }

    /// The store of an object that is no entry, and its number there.
    pub fn stored(&self, number: u32) -> Option<(&Store, u32)> {
        let (first, store) =
            self.stores[..self.stores.partition_point(|it| it.0 <= number)].last()?;
        Some((store, number - first))
    }

    pub fn find(&self, id: &[u8]) -> Option<u32> {
        self.index.find(prefix(id), |&number| self.id(number) == id).copied()
    }

    /// The same, if the object has this type.
    pub fn find_typed(&self, id: &[u8], wanted: ObjectType) -> Option<u32> {
        self.find(id).filter(|&number| self.object_type(number) == Some(wanted))
    }

    /// One number for each distinct object, in order.
    pub fn objects(&self) -> Vec<u32> {
        let mut numbers = Vec::from_iter(self.index.iter().copied());
        numbers.sort_unstable();
        numbers
    }

    pub fn id(&self, number: u32) -> &[u8] {
        self.stored(number).map_or_else(|| self.ids.get(number), |(store, own)| store.id(own))
    }

    pub fn object_type(&self, number: u32) -> Option<ObjectType> {
        match self.stored(number) {
            Some((store, own)) => store.object_type(own),
            None => self.types[number as usize],
        }
    }

    pub fn size(&self, number: u32) -> u64 {
        self.stored(number)
            .map_or_else(|| self.entry(number).1.size, |(store, own)| store.size(own))
    }

    /// What the `entry` is a delta against.
    pub fn base(&self, entry: u32) -> Option<u32> {
        Some(self.bases[entry as usize].load(Relaxed)).filter(|&base| base != NO_BASE)
    }

    /// The text of an entry's stream, without the header of a loose object.
    pub fn inflate(&self, job: &Job, entry: u32) -> Result<Object> {
        let (scan, entry) = self.entry(entry);
        scan.inflate(job, entry)
    }

    pub fn object(&self, job: &Job, number: u32) -> Result<Arc<Object>> {
        self.stored(number)
            .map_or_else(|| self.get(job, number), |(store, own)| store.get(job, own))
    }
}

impl Chains for Database {
    fn link(&self, entry: u32) -> (Key, Option<u32>) {
        ((self.serial, entry), self.base(entry).filter(|&base| base < self.entry_count()))
    }

    fn make(&self, job: &Job, entry: u32, base: Option<&Object>) -> Result<Object> {
        let text = self.inflate(job, entry)?;
        match (base, self.base(entry)) {
            (Some(base), _) => delta::resolve(job.arena, &text, base),
            (None, Some(stored)) => delta::resolve(job.arena, &text, &*self.object(job, stored)?),
            (None, None) => Ok(text),
        }
    }
}
