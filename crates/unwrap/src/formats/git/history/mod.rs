//! Putting the objects of a batch's git files into stores, one for each history.

mod find;
mod keys;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

pub use find::{History, Lineages, find_histories};
pub use keys::folder_keys;

use super::database::Database;
use super::ids::checksums;
use super::parts::{INCREMENT, WRAPPED};
use super::store::{Plan, Store, store_part, write_increment};
use super::stored::{self, Members, Subjects, Tables};
use crate::container::{Container, Split};
use crate::error::{Error, Result, unless_failed};
use crate::job::Job;
use crate::parallel::{each_file, lock};
use crate::part::{Part, Unwrapped};
use crate::recipe::PartData;
use crate::trial::try_split;

/// The database is made again without the files that lack bases, at most this often.
const MOST_ATTEMPTS: usize = 3;
/// Fewer bytes may not pay for their rows in the tables.
const SMALLEST_SURE: u64 = 32 << 10;

/// What became of a [`History`].
pub struct StoredHistory {
    /// By their indices. A file that is not here has to be unwrapped in another way.
    pub files: Vec<(usize, Arc<Unwrapped>)>,
    /// Those that it was given, and any new one.
    pub increments: Vec<Part>,
    /// By these, later files may find it.
    pub keys: Vec<u64>,
    pub lineage: Option<usize>,
}

/// `increments` are those of the history's store so far.
pub fn unwrap_history(
    job: &Job,
    files: &[Part],
    history: History,
    mut increments: Vec<Part>,
) -> Result<StoredHistory> {
    let History { width, object_files, mut index_files, mut keys, lineage } = history;
    let mut store = Store::empty(width);
    increments.iter().try_for_each(|increment| store.push(job, &increment.into()))?;

    let (mut indices, mut scans): (Vec<_>, Vec<_>) = object_files.into_iter().unzip();
    let mut attempts = 0..MOST_ATTEMPTS;
    let database = loop {
        attempts.next().ok_or(Error::NothingInside)?;
        let database =
            Database::new(job, width, scans, vec![(store.clone().into(), store.present())])?;
        let is_complete = Vec::from_iter((0..indices.len()).map(|it| database.is_complete(it)));
        if !is_complete.contains(&false) {
            break database;
        }
        let all = indices.into_iter().zip(database.into_scans()).zip(is_complete);
        (indices, scans) =
            all.filter_map(|(file, is_complete)| is_complete.then_some(file)).unzip();
    };
    let mut plan = Plan::new(job, &database, &store)?;
    if !plan.objects.is_empty() {
        let increment = write_increment(job, &database, &plan, store.count())?;
        keys.extend(keys::of_commits(&database, &plan.commits));
        plan.keep_only_numbers();
        increments.push(job.part(increment, INCREMENT)?);
        increments.last().map_or(Ok(()), |new| store.push(job, &PartData::from(new)))?;
    }

    let stores = Stores {
        job,
        store: store.into(),
        increments: &increments,
        is_sure_gain: is_sure_gain(&database),
        parts: Default::default(),
    };
    let unwrap_objects = |&scanned: &usize| {
        let (format, split, highest) =
            stored::split(job, (&database, scanned), &plan, &stores.store)?;
        stores.finish(format, split, highest, &files[indices[scanned]])
    };
    let scanned = Vec::from_iter(0..indices.len());
    let is_alone = |&it: &usize| stored::StoredPack.goes_alone(files[indices[it]].size, None);
    let results = each_file(&scanned, is_alone, |it| unless_failed(unwrap_objects(it)))?;
    let mut unwrapped = Vec::new();
    let mut subjects = Subjects::new();
    for ((&index, (_, scan)), inside) in indices.iter().zip(database.scans()).zip(results) {
        let Some(inside) = inside else { continue };
        if !scan.is_loose && !index_files.is_empty() {
            let pack = Part { inside: Some(inside.clone()), role: WRAPPED, ..files[index].clone() };
            let members = Arc::new(Members::choose(&stores.store, vec![(pack, 0)], |_| true)?);
            subjects.extend(checksums(&scan.bytes, 0)?.into_iter().map(|it| (it, members.clone())));
        }
        unwrapped.push((index, inside));
    }

    index_files.sort_by_key(|(_, file)| file.format);
    let number_of = |id: &[u8]| database.find(id).map(|object| plan.number(object));
    for (index, file) in index_files {
        let inside = file.members(&stores.store, &number_of, &mut subjects).and_then(|members| {
            let parts = members.packs.iter().map(|(pack, _)| pack.clone()).collect();
            let split =
                Split { sections: file.sections(job, &members)?, parts, ..Split::default() };
            stores.finish(&Tables, split, members.highest(), &files[index])
        });
        unwrapped.extend(unless_failed(inside)?.map(|inside| (index, inside)));
    }
    drop(stores);
    Ok(StoredHistory { files: unwrapped, increments, keys, lineage })
}

/// Text that deflate shrinks by a third, object by object, shrinks more as a whole.
fn is_sure_gain(database: &Database) -> bool {
    let scans = || database.scans().iter().map(|(_, scan)| scan);
    let bytes: u64 = scans().map(|scan| scan.bytes.len()).sum();
    let text: u64 = scans().flat_map(|scan| &scan.entries).map(|entry| entry.text_bytes).sum();
    bytes >= SMALLEST_SURE && 2 * text >= 3 * bytes
}

/// A store, and the parts for those that it grew from.
struct Stores<'s> {
    job: &'s Job<'s>,
    store: Arc<Store>,
    increments: &'s [Part],
    is_sure_gain: bool,
    /// By how many increments they have.
    parts: Mutex<HashMap<usize, Part>>,
}

impl Stores<'_> {
    /// Gives `split` the earliest store that has the object `highest`, and tries it. So a file that
    /// comes again has the same parts, however its history has grown.
    fn finish(
        &self,
        format: &dyn Container,
        mut split: Split,
        highest: u32,
        file: &Part,
    ) -> Result<Arc<Unwrapped>> {
        let count = self.store.increments_for(highest);
        let known = lock(&self.parts).get(&count).cloned();
        let store = match known {
            Some(store) => store,
            None => store_part(self.job, self.store.first(count), &self.increments[..count])?,
        };
        lock(&self.parts).insert(count, store.clone());
        split.parts.insert(0, store);
        split.is_sure_gain = self.is_sure_gain;
        try_split(self.job, format, split, file, None).map(Arc::new)
    }
}
