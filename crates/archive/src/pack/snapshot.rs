//! The snapshot being built: what all kinds of input are added to.

use refrain_format::entry::{Entry, Kind};
use refrain_format::limits;
use rustc_hash::FxHashSet;

use super::contents::Contents;
use super::replaced::{Outcome, Replaced};
use crate::observer::Meter;
use crate::read::catalog::{Catalog, Located};
use crate::{Error, Result, name};

/// What went into a snapshot.
#[derive(Clone, Copy, Debug, Default)]
pub struct Totals {
    pub entries: u64,
    pub files: u64,
    pub input_bytes: u64,
}

pub struct Snapshot<'a> {
    pub contents: Contents<'a>,
    pub totals: Totals,
    pub is_from_top: bool,
    /// Whether a folder's entry stands for all that is in it.
    folders_are_whole: bool,
    old: Replaced<'a>,
    catalog: Option<&'a Catalog>,
}

impl<'a> Snapshot<'a> {
    /// `old` is what the archive of `catalog` holds so far, in the order of the paths' bytes.
    pub fn new(
        contents: Contents<'a>,
        old: &'a [&'a Entry],
        catalog: Option<&'a Catalog>,
        folders_are_whole: bool,
    ) -> Self {
        let (totals, old) = (Totals::default(), Replaced::new(old));
        Self { contents, totals, is_from_top: false, folders_are_whole, old, catalog }
    }

    /// What the archive held at `path` before.
    pub fn earlier(&self, path: &[u8]) -> Option<&'a Entry> {
        self.old.get(path)
    }

    pub fn earlier_content(&self, path: &[u8]) -> Option<Located> {
        self.catalog?.content(self.earlier(path)?.content()?)
    }

    /// Adds an entry whose content, if it has one, is `data_bytes` long.
    pub fn add_entry(&mut self, entry: Entry, data_bytes: u64, meter: &Meter) -> Result<()> {
        self.totals.entries += 1;
        self.totals.files += u64::from(matches!(entry.kind, Kind::File(_)));
        self.totals.input_bytes =
            self.totals.input_bytes.saturating_add(data_bytes + entry.hole_bytes());
        if entry.kind == Kind::Directory && self.folders_are_whole {
            self.old.replace_under(&entry.path);
        }
        if self.old.replace(&entry) { self.write(entry, meter) } else { Ok(()) }
    }

    /// Says that the inputs stand for the whole archive, as `.` does.
    pub fn replace_everything(&mut self) {
        self.is_from_top = true;
        self.old.replace_under(b"");
    }

    /// Says that the inputs stand for all that is in `folder`, though it may get no entry.
    pub fn replace_under(&mut self, folder: &[u8]) {
        self.old.replace_under(folder);
    }

    /// Leaves what the archive holds at and under `path`, since the inputs say nothing of it.
    pub fn keep_old(&mut self, path: &[u8]) {
        self.old.keep(path);
    }

    /// Fails if `new` and the old paths that stay lie in so many folders that a reader might refuse
    /// them. It leaves a wide margin, since it counts the folders that have entries too.
    pub fn check_folders<'p>(&mut self, new: impl Iterator<Item = &'p [u8]>) -> Result<()>
    where
        'a: 'p,
    {
        let (mut folders, mut entries) = (FxHashSet::default(), 0);
        for path in new.chain(self.old.paths(Outcome::Stays).into_iter().map(|path| path as &[u8]))
        {
            entries += 1;
            name::ancestors(path).rev().all(|folder| folders.insert(folder));
        }
        let most = limits::implied_folders(entries) / 2;
        if folders.len() as u64 <= most {
            return Ok(());
        }
        Err(Error::Failed(format!(
            "these {entries} paths lie in {} folders, over the limit of {most}; pack the folders too",
            folders.len()
        )))
    }

    /// Records the deletions, and says how many there are. Nothing may be added afterwards.
    pub fn add_removals(&mut self, meter: &Meter) -> Result<u64> {
        let removed = self.old.paths(Outcome::Removed);
        removed.iter().try_for_each(|&path| self.write(Entry::bare(path, Kind::Removed), meter))?;
        Ok(removed.len() as u64)
    }

    fn write(&mut self, entry: Entry, meter: &Meter) -> Result<()> {
        self.contents
            .text
            .coder
            .as_mut()
            .map_or(Ok(()), |coder| coder.encoder.add_entry(entry, meter))
    }
}
