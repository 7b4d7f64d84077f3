//! Making folders, links and files at the site. A failure costs its own item and no other, unless
//! it is the disk that is full.

use std::collections::BTreeMap;
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use rayon::prelude::*;
use refrain_core::work::{Meter, NoticeKind, Reporter, Stage};
use refrain_format::entry::{Entry, EntryKind};

use super::attributes::Attributes;
use super::site::{Conflicts, LastFolder, Site, Slot};
use super::targets::Targets;
use crate::fs::data_file::DataFile;
use crate::name;
use crate::report::{Error, Result};
use crate::sys::{self, Dir, Handle, Links};

/// Items that one thread takes at a time.
const ITEMS_A_JOB: usize = 128;
/// The bits of a folder's mode that show its contents to others than its owner.
const OTHERS_MAY_LOOK: u16 = 0o055;

pub struct TreeBuilder<'a> {
    pub site: &'a Site<'a>,
    shown: &'a Path,
    attributes: Attributes<'a>,
    targets: Targets<'a>,
    reporter: &'a Reporter<'a>,
    meter: Meter<'a>,
    is_built: Vec<AtomicBool>,
    /// Maps the first name of each hard-linked file to its other names.
    further_names: BTreeMap<u32, Vec<u32>>,
    fatal: Mutex<Option<Error>>,
}

impl<'a> TreeBuilder<'a> {
    pub fn new(
        site: &'a Site<'a>,
        shown: &'a Path,
        attributes: Attributes<'a>,
        reporter: &'a Reporter<'a>,
    ) -> Self {
        let meter = reporter.meter(Stage::Writing, None);
        let is_built = site.hierarchy.items().map(|_| AtomicBool::new(false)).collect();
        let mut further_names = BTreeMap::<u32, Vec<u32>>::new();
        for (number, item) in site.hierarchy.items() {
            if let Some(first) = item.first_name {
                further_names.entry(first).or_default().push(number);
            }
        }
        let fatal = Mutex::new(None);
        let targets = Targets::new(site.hierarchy);
        Self { site, shown, attributes, targets, reporter, meter, is_built, further_names, fatal }
    }

    /// The first names of the files that have several.
    pub fn linked(&self) -> Vec<u32> {
        self.further_names.keys().copied().collect()
    }

    /// All the names of the file whose first is `first`.
    pub fn names(&self, first: u32) -> impl Iterator<Item = u32> {
        [first].into_iter().chain(self.further_names.get(&first).into_iter().flatten().copied())
    }

    pub fn is_built(&self, number: u32) -> bool {
        self.is_built[number as usize].load(Relaxed)
    }

    /// Fails if any thread has met something that ends the work.
    pub fn check(&self) -> Result<()> {
        self.fatal.lock().unwrap_or_else(PoisonError::into_inner).take().map_or(Ok(()), Err)
    }

    /// Like [`check`](Self::check), but also gives the observer a chance to cancel.
    pub fn poll(&self) -> Result<()> {
        self.meter.poll()?;
        self.check()
    }

    pub fn remark(&self, number: u32, reason: impl ToString) {
        self.reporter.notice(NoticeKind::Remark, self.site.hierarchy.item(number).path, reason);
    }

    /// Records an error that ends the work, unless an earlier one has been recorded.
    fn fail(&self, number: u32, action: &'static str, source: io::Error) {
        let path = name::in_folder(self.shown, self.site.hierarchy.item(number).path);
        let mut fatal = self.fatal.lock().unwrap_or_else(PoisonError::into_inner);
        fatal.get_or_insert(Error::Io { action, path, source });
    }

    fn report(&self, number: u32, source: io::Error) {
        use io::ErrorKind::{AlreadyExists, QuotaExceeded, ReadOnlyFilesystem, StorageFull};
        let path = self.site.hierarchy.item(number).path;
        match source.kind() {
            StorageFull | QuotaExceeded | ReadOnlyFilesystem => self.fail(number, "write", source),
            AlreadyExists => self.reporter.notice(
                NoticeKind::NotRestored,
                path,
                "its name is taken, perhaps by one that this file system treats as the same",
            ),
            _ => self.reporter.notice(NoticeKind::NotRestored, path, source),
        }
    }

    /// Runs `act` in the item's folder, and reports its failure.
    pub fn attempt<T>(
        &self,
        number: u32,
        last: &mut LastFolder,
        act: impl FnOnce(&Dir) -> io::Result<T>,
    ) -> Option<T> {
        let has_parent =
            self.site.hierarchy.item(number).parent.is_none_or(|parent| self.is_built(parent));
        let folder = if has_parent {
            self.site.parent(number, last)
        } else {
            Err(io::Error::other("its folder could not be made"))
        };
        folder.and_then(act).map_err(|error| self.report(number, error)).ok()
    }

    /// Tries to `make` a file under one of its `names` after another, until one is built.
    pub fn make_under_any(
        &self,
        names: impl Iterator<Item = u32>,
        last: &mut LastFolder,
        make: impl Fn(u32, &Dir) -> io::Result<()>,
    ) {
        for number in names {
            self.attempt(number, last, |folder| make(number, folder));
            if self.is_built(number) {
                break;
            }
        }
    }

    /// Runs `act` on each of `numbers` under one of its names, on the current pool.
    fn for_each(
        &self,
        numbers: &[u32],
        act: impl Fn(u32, &Dir) -> io::Result<()> + Sync,
    ) -> Result<()> {
        numbers.par_chunks(ITEMS_A_JOB).try_for_each(|numbers| {
            let mut last = LastFolder::default();
            for &number in numbers {
                self.make_under_any(self.names(number), &mut last, &act);
            }
            self.poll()
        })
    }

    /// The folders, in groups of one depth, shallowest first.
    fn levels(&self, keep: impl Fn(u32) -> bool) -> Vec<Vec<u32>> {
        let mut folders = self.site.hierarchy.numbers(|item| item.is_folder());
        folders.retain(|&number| keep(number));
        let depth = |number: &u32| self.site.hierarchy.item(*number).depth;
        folders.sort_by_key(depth);
        folders.chunk_by(|a, b| depth(a) == depth(b)).map(Vec::from).collect()
    }

    pub fn make_folders(&self) -> Result<()> {
        self.levels(|_| true).iter().try_for_each(|level| {
            self.for_each(level, |number, folder| {
                match (self.site.slot(number), self.site.hierarchy.item(number).entry) {
                    (Slot::Existing { .. }, _) => self.site.set_writable(number, folder, true)?,
                    // The folder is private but writable by us while it is filled. Its own mode is
                    // set last.
                    (Slot::Staged { .. }, Some(_)) => {
                        folder.create_folder(&self.site.name(number), 0o700)?
                    }
                    (_, entry) => folder.create_folder(
                        &self.site.name(number),
                        entry.map_or(0o777, |entry| entry.mode & 0o755 | 0o700),
                    )?,
                }
                self.is_built[number as usize].store(true, Relaxed);
                Ok(())
            })
        })
    }

    /// Makes all that is not a folder and has no data, each under one name.
    pub fn make_all_without_data(&self) -> Result<()> {
        let dataless = self.site.hierarchy.numbers(|item| {
            !item.is_folder()
                && item.first_name.is_none()
                && item.entry.and_then(Entry::content).is_none()
        });
        self.for_each(&dataless, |number, folder| self.make_without_data(number, folder))
    }

    pub fn make_without_data(&self, number: u32, folder: &Dir) -> io::Result<()> {
        let name = self.site.name(number);
        let entry = self.entry(number)?;
        match &entry.kind {
            EntryKind::Symlink(target) => {
                folder.create_symlink(&name, target, || self.targets.is_folder(number))?
            }
            EntryKind::Fifo => folder.create_fifo(&name, 0o600)?,
            _ => return self.finish_file(number, folder, self.create_file(number, folder)?, Ok(0)),
        }
        let applied = self.attributes.apply(Handle::Named(folder, &name), entry);
        self.publish(number, folder).and(applied)
    }

    /// Gives the new folders their final names, then sets the attributes of all folders, deepest
    /// first: a change inside a folder would undo its time, and its mode may shut us out.
    pub fn finish_folders(&self) -> Result<()> {
        let mut last = LastFolder::default();
        for number in self.site.hierarchy.numbers(|item| item.is_folder()) {
            let is_done = self.is_built(number)
                && match self.site.slot(number) {
                    Slot::Staged { .. } => self
                        .attempt(number, &mut last, |folder| self.site.publish(number, folder))
                        .is_some(),
                    Slot::Inside { top } => self.site.is_published(top),
                    Slot::Existing { .. } => true,
                };
            self.is_built[number as usize].store(is_done, Relaxed);
        }
        // Past this point the tree is in place, and stopping would only leave it with wrong modes.
        for level in self.levels(|number| self.is_built(number)).iter().rev() {
            level.par_chunks(ITEMS_A_JOB).for_each(|numbers| {
                let mut last = LastFolder::default();
                for &number in numbers {
                    self.attempt(number, &mut last, |folder| self.finish_folder(number, folder));
                }
            });
        }
        self.check()
    }

    fn finish_folder(&self, number: u32, folder: &Dir) -> io::Result<()> {
        let item = self.site.hierarchy.item(number);
        let open = || folder.open_folder(item.name(), Links::Keep);
        let Slot::Existing { mode, is_ours, .. } = self.site.slot(number) else {
            let apply = |entry| self.attributes.apply(Handle::Folder(&open()?), entry);
            return item.entry.map_or(Ok(()), apply);
        };
        let conflicts = self.attributes.options.conflicts();
        let Some(entry) = item.entry else { return self.site.set_writable(number, folder, false) };
        let may_change = is_ours && item.is_chosen;
        if may_change && conflicts == Conflicts::Replace {
            return self.attributes.apply(Handle::Folder(&open()?), entry);
        }
        if mode & !entry.mode & OTHERS_MAY_LOOK != 0 {
            let stored = entry.mode;
            self.remark(
                number,
                format_args!("it keeps its mode {mode:o}, not the archive's {stored:o}"),
            );
        }
        let timed = match may_change && conflicts == Conflicts::Refuse {
            true => Handle::Named(folder, item.name()).set_mtime(entry.mtime),
            false => Ok(()),
        };
        self.site.set_writable(number, folder, false).and(timed)
    }

    /// After a failure, restores the modes of the existing read-only folders that were made
    /// writable.
    pub fn relock_folders(&self) {
        let existing =
            self.levels(|number| matches!(self.site.slot(number), Slot::Existing { .. }));
        for number in existing.into_iter().rev().flatten() {
            if let Ok(folder) = self.site.parent(number, &mut LastFolder::default()) {
                let _ = self.site.set_writable(number, folder, false);
            }
        }
    }

    pub fn entry(&self, number: u32) -> io::Result<&'a Entry> {
        self.site.hierarchy.item(number).entry.ok_or_else(|| io::ErrorKind::IsADirectory.into())
    }

    pub fn create_file(&self, number: u32, folder: &Dir) -> io::Result<DataFile> {
        let entry = self.entry(number)?;
        let file =
            folder.create_file(&self.site.name(number), self.attributes.first_mode(entry))?;
        if !entry.holes().is_empty() {
            sys::allow_holes(&file);
        }
        Ok(DataFile::new(file, entry))
    }

    /// Makes a file with the `size` bytes of content that `original` has.
    pub fn copy_file(
        &self,
        number: u32,
        folder: &Dir,
        original: &DataFile,
        size: u64,
    ) -> io::Result<()> {
        let copy = self.create_file(number, folder)?;
        let copied = copy.copy_from(original, size);
        self.finish_file(number, folder, copy, copied)
    }

    /// Completes a file, given the number of bytes `written`, or removes it if writing failed.
    pub fn finish_file(
        &self,
        number: u32,
        folder: &Dir,
        DataFile { file, .. }: DataFile,
        written: io::Result<u64>,
    ) -> io::Result<()> {
        let entry = self.entry(number)?;
        let hole_bytes = entry.hole_bytes();
        let sized = written.and_then(|data_bytes| {
            if hole_bytes > 0 { file.set_len(data_bytes + hole_bytes) } else { Ok(()) }
        });
        sized.inspect_err(|_| self.discard(number, folder))?;
        let applied = self.attributes.apply(Handle::File(&file), entry);
        sys::close(file).inspect_err(|_| self.discard(number, folder))?;
        // It is published even if some of its attributes could not be set.
        self.publish(number, folder).and(applied)
    }

    /// Removes an incomplete file. If it cannot be removed, the work ends, so that it is never
    /// published.
    pub fn discard(&self, number: u32, folder: &Dir) {
        if let Err(source) = folder.remove(&self.site.name(number), false) {
            self.fail(number, "remove the partial", source);
        }
    }

    /// Gives an item that is whole its final name.
    pub fn publish(&self, number: u32, folder: &Dir) -> io::Result<()> {
        self.site.publish(number, folder)?;
        self.is_built[number as usize].store(true, Relaxed);
        Ok(())
    }
}
