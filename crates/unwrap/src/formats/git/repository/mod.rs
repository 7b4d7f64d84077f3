//! Reading the objects of a repository, whether its files are at hand as bytes or by their recipes.

mod revision;
mod sift;
mod tree;

use std::sync::Arc;

pub use revision::{BadRevision, Refs};
pub use sift::{Candidate, Sifted};

use super::database::{Database, Scan, ScanLimits, StoreView};
use super::store::Store;
use super::stored;
use crate::arena::Span;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::members::Allowance;
use crate::rebuilder::Rebuilder;
use crate::recipe::{PartData, Recipe};

/// A pack, a bundle or a loose object.
pub struct ObjectFile(Objects);

enum Objects {
    Scanned(Scan),
    Stored(StoreView, Span),
}

impl ObjectFile {
    /// As much of `bytes` as can be read within the `allowance`.
    pub fn of_bytes(
        rebuilder: &Rebuilder,
        bytes: &Span,
        path: &[u8],
        allowance: &mut Allowance,
    ) -> Result<Self> {
        let limits = ScanLimits { inflated: allowance.left(), expanded: allowance.left() };
        let mut scan = Scan::new(&rebuilder.job(), bytes, path, limits)?;
        allowance.spend(limits.expanded - scan.limits.expanded.min(scan.limits.inflated))?;
        scan.problem =
            scan.problem.map(|it| if it == Error::Expands { Error::OverAllowance } else { it });
        Ok(Self(Objects::Scanned(scan)))
    }

    /// The file of a `recipe` that [has a store](super::has_store), which has been rebuilt.
    pub fn of_recipe(recipe: &Span, store: &PartData) -> Result<Self> {
        let store = Store::of_part(store)?;
        let (numbers, framing) = stored::contents(&Recipe::new(recipe, &[])?, store)?;
        Ok(Self(Objects::Stored((store.clone(), numbers), framing)))
    }

    /// Files of both hashes lie in one repository only by mistake, and then the most objects win.
    fn width_and_count(&self) -> (usize, usize) {
        match &self.0 {
            Objects::Scanned(scan) => (scan.width, scan.entries.len()),
            Objects::Stored((store, numbers), _) => (store.width, numbers.len()),
        }
    }
}

/// What has become of one of a repository's files.
#[derive(Default)]
pub struct OpenedFile {
    /// Its bytes that are in no object, such as a bundle's header.
    pub framing: Span,
    /// Why some of its objects cannot be read.
    pub problem: Option<Error>,
    /// By their numbers in the database.
    objects: Vec<u32>,
}

pub struct Repository<'r> {
    job: Job<'r>,
    database: Database,
    /// In the order in which they were given.
    pub files: Vec<OpenedFile>,
}

impl<'r> Repository<'r> {
    pub fn new(rebuilder: &'r Rebuilder, files: Vec<ObjectFile>) -> Result<Self> {
        let job = rebuilder.job();
        let widths = files.iter().map(ObjectFile::width_and_count);
        let width = widths.max_by_key(|&(_, count)| count).map_or(20, |(width, _)| width);
        let mut opened = Vec::new();
        let (mut scans, mut scanned, mut stored) = (Vec::new(), Vec::new(), Vec::new());
        for (index, file) in files.into_iter().enumerate() {
            let mut own = OpenedFile::default();
            let (own_width, count) = file.width_and_count();
            match file.0 {
                _ if own_width != width && count > 0 => {
                    own.problem = Some(Error::Malformed("its hash is not that of its repository"))
                }
                Objects::Scanned(scan) => {
                    (own.framing, own.problem) =
                        (Span::concat(&scan.framing()), scan.problem.clone());
                    scans.push(scan);
                    scanned.push(index);
                }
                Objects::Stored(view, framing) => {
                    own.framing = framing;
                    stored.push((index, view));
                }
            }
            opened.push(own);
        }
        let database =
            Database::new(&job, width, scans, merge(stored.iter().map(|(_, view)| view)))?;
        for (index, (store, numbers)) in stored {
            opened[index].objects =
                numbers.into_iter().filter_map(|it| database.find(store.id(it))).collect();
        }
        for (index, (first, scan)) in scanned.into_iter().zip(database.scans()) {
            let OpenedFile { objects, problem, .. } = &mut opened[index];
            let resolved = (*first..)
                .take(scan.entries.len())
                .filter(|&it| database.object_type(it).is_some());
            *objects = resolved.filter_map(|entry| database.find(database.id(entry))).collect();
            if objects.len() < scan.entries.len() {
                problem.get_or_insert(Error::Malformed(
                    "some of its deltas have no base here, or are broken",
                ));
            }
        }
        Ok(Self { job, database, files: opened })
    }

    /// The data of the object with this number.
    pub fn data(&self, object: u32) -> Result<Span> {
        self.database.object(&self.job, object)?.to_span(self.job.arena)
    }
}

/// One view for all those whose stores start alike.
fn merge<'v>(views: impl Iterator<Item = &'v StoreView>) -> Vec<StoreView> {
    let mut merged = Vec::<(Arc<Store>, Vec<bool>)>::new();
    for (store, numbers) in views {
        let is_related = |other: &Store| store.is_start_of(other) || other.is_start_of(store);
        let index = merged.iter().position(|(other, _)| is_related(other)).unwrap_or_else(|| {
            merged.push((store.clone(), Vec::new()));
            merged.len() - 1
        });
        let (longest, is_visible) = &mut merged[index];
        if store.count() > longest.count() {
            *longest = store.clone();
        }
        is_visible.resize(longest.count() as usize, false);
        numbers.iter().for_each(|&number| is_visible[number as usize] = true);
    }
    let numbers =
        |is_visible: Vec<bool>| (0..).zip(is_visible).filter(|it| it.1).map(|it| it.0).collect();
    merged.into_iter().map(|(store, is_visible)| (store, numbers(is_visible))).collect()
}
