//! Checking each entry against the disk, and then the data of the files that may be equal.

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io;
use std::path::Path;

use refrain_core::catalog::{Hierarchy, Item, sorted};
use refrain_core::read::{Coverage, Fragment, Reading, Sink, Wanted, WantedContent};
use refrain_core::sparse;
use refrain_core::storage::{BUFFER, in_buffers};
use refrain_core::work::{Reporter, Stage};
use refrain_format::entry::{Entry, EntryKind};

use super::difference::{Difference, DifferenceKind};
use crate::fs::data_file::DataFile;
use crate::fs::filter::{Filter, FilterOutcome, FolderScope, WalkOptions};
use crate::fs::originals::Originals;
use crate::name;
use crate::report::{Context, Result};
use crate::sys::{self, Dir, FileExt, FileType, Links, Owners, Stat};

/// How to compare. By default every difference counts.
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct CompareOptions {
    walk: WalkOptions,
    ignore_times: bool,
}

impl CompareOptions {
    /// How the tree was walked when it was packed. What that leaves out is no difference if it is
    /// only on disk; all that the archive holds is still compared.
    pub fn walk(self, walk: WalkOptions) -> Self {
        Self { walk, ..self }
    }

    /// Whether modification times may differ.
    pub fn ignore_times(self, ignore_times: bool) -> Self {
        Self { ignore_times, ..self }
    }
}

struct Comparison<'a> {
    /// The archive's file, which is no difference if it lies in the tree.
    archive_file: &'a Originals,
    options: &'a CompareOptions,
    filter: Filter,
    reporter: &'a Reporter<'a>,
    folder: &'a [u8],
    root: Dir,
    entries: &'a [&'a Entry],
    hierarchy: &'a Hierarchy<'a>,
    /// Whether any input may have been given by name, and so as `link/`.
    has_named_inputs: bool,
    /// The folders that have been met, each with its filter scope, or `None` if a walk would not
    /// enter it.
    scopes: HashMap<&'a [u8], Option<FolderScope>>,
    owners: Option<Owners>,
    found: Vec<Difference>,
    /// The items whose data has been found to differ.
    unequal: HashSet<u32>,
    buffer: Vec<u8>,
}

pub fn compare(
    reading: &Reading,
    archive_file: &Originals,
    folder: &Path,
    options: &CompareOptions,
) -> Result<Vec<Difference>> {
    let &Reading { catalog, layout, snapshot, .. } = reading;
    let entries = reading.entries();
    reading.check_output(catalog.total_size(&entries))?;
    let hierarchy = Hierarchy::new(&entries, &entries)?;
    let indexes = layout.snapshots.iter().map(|at| &at.index);
    let mut indexes = indexes.filter(|index| index.snapshot <= snapshot.number);
    let mut comparison = Comparison {
        archive_file,
        options,
        filter: Filter::new(&options.walk)?,
        reporter: &reading.reporter,
        folder: name::as_bytes(folder),
        root: Dir::WORKING.folder(name::as_bytes(folder)).cannot("open", folder)?,
        entries: &entries,
        hierarchy: &hierarchy,
        has_named_inputs: indexes.clone().any(|index| !index.is_from_top),
        scopes: HashMap::new(),
        owners: (sys::own_ids().uid == 0).then(Owners::default),
        found: Vec::new(),
        unequal: HashSet::new(),
        buffer: Vec::new(),
    };
    if indexes.any(|index| index.is_from_top) {
        comparison.attempt(b".", |this| this.find_extras(b"", true));
    }
    let meter = reading.reporter.meter(Stage::Walking, Some(hierarchy.count() as u64));
    let mut same_size = Vec::new();
    for (number, item) in hierarchy.items() {
        meter.advance(1)?;
        let size = item.entry.map_or(0, |entry| catalog.size(entry));
        if comparison.attempt(item.path, |this| this.check_item(item, size)) == Some(true) {
            same_size.extend(item.entry.map(|entry| (number, entry)));
        }
    }
    let wanted = Wanted::new(catalog, same_size);
    let lost = reading.decode(&wanted, Coverage::Needed, &mut comparison)?;
    reading.conclude(lost.into_iter().filter_map(|user| hierarchy.item(user).entry))?;
    comparison.found.sort();
    comparison.found.dedup();
    Ok(comparison.found)
}

impl Sink for Comparison<'_> {
    fn fragment(&mut self, content: WantedContent, fragment: Fragment) -> refrain_core::Result<()> {
        for &user in content.users {
            if !self.unequal.contains(&user)
                && !self.has_fragment(self.hierarchy.item(user), &fragment)
            {
                self.unequal.insert(user);
            }
        }
        Ok(())
    }
}

impl<'a> Comparison<'a> {
    /// Records a difference at `path` if `differs`, and returns `differs`.
    fn note(&mut self, path: &[u8], differs: bool, kind: DifferenceKind) -> bool {
        if differs {
            self.found.push(Difference { path: name::owned(path), kind });
        }
        differs
    }

    /// Runs `check`, and records its failure as a difference.
    fn attempt<T>(
        &mut self,
        path: &[u8],
        check: impl FnOnce(&mut Self) -> io::Result<T>,
    ) -> Option<T> {
        let kind = |error: io::Error| match error.kind() {
            io::ErrorKind::NotFound | io::ErrorKind::NotADirectory => DifferenceKind::Missing,
            _ => DifferenceKind::Unreadable(error.to_string()),
        };
        check(self).map_err(|error| self.note(path, true, kind(error))).ok()
    }

    /// Whether to follow a symbolic link on disk at the path of `item`.
    fn links(&self, item: &Item) -> Links {
        let Some(entry) = item.entry else { return Links::Follow };
        let may_be_input = self.has_named_inputs
            && item.parent.is_none_or(|parent| self.hierarchy.item(parent).entry.is_none());
        let is_followed = match entry.kind {
            EntryKind::Symlink(_) => false,
            EntryKind::Directory if may_be_input => true,
            _ => self.options.walk.dereference,
        };
        if is_followed { Links::Follow } else { Links::Keep }
    }

    /// Compares everything but a file's data. Returns whether the data still needs comparing.
    fn check_item(&mut self, item: &Item<'a>, size: u64) -> io::Result<bool> {
        let path = item.path;
        let links = self.links(item);
        let Some(entry) = item.entry else { return self.find_extras(path, true).map(|()| false) };
        let stat = self.root.stat_with(path, links)?;
        let expected = match entry.kind {
            EntryKind::Directory => FileType::Directory,
            EntryKind::Symlink(_) => FileType::Symlink,
            EntryKind::Fifo => FileType::Fifo,
            EntryKind::File(_) | EntryKind::Removed => FileType::RegularFile,
        };
        if self.note(path, stat.kind != expected, DifferenceKind::Type) {
            return Ok(false);
        }
        self.check_attributes(entry, &stat, links)?;
        let first_name = item.first_name.map(|first| self.hierarchy.item(first).path);
        if let Some(Ok(first)) = first_name.map(|first| self.root.stat_with(first, links)) {
            self.note(path, first.inode != stat.inode, DifferenceKind::HardLink);
        }
        match &entry.kind {
            EntryKind::Directory => {
                let is_input =
                    item.parent.is_some_and(|parent| self.hierarchy.item(parent).entry.is_none());
                self.find_extras(path, is_input)?
            }
            EntryKind::Symlink(target) => {
                let differs = self.root.read_link(path)? != **target;
                self.note(path, differs, DifferenceKind::LinkTarget);
            }
            EntryKind::File(_) if !self.note(path, stat.size != size, DifferenceKind::Size) => {
                let has_data_in_holes = !entry.holes().is_empty()
                    && !holes_are_zero(&self.root.open_file(path, links)?, entry, size)?;
                return Ok(!self.note(path, has_data_in_holes, DifferenceKind::Content));
            }
            _ => {}
        }
        Ok(false)
    }

    fn check_attributes(&mut self, entry: &Entry, stat: &Stat, links: Links) -> io::Result<()> {
        let path = &entry.path;
        let is_other_mode =
            stat.kind != FileType::Symlink && stat.mode != sys::held_mode(entry.mode, stat.kind);
        self.note(path, is_other_mode, DifferenceKind::Mode);
        let is_other_time = !self.options.ignore_times && stat.mtime != sys::held_time(entry.mtime);
        self.note(path, is_other_time, DifferenceKind::Mtime);
        let owner = self.owners.as_ref().zip(entry.owner.as_ref());
        let ids = owner.map(|(owners, owner)| owners.number(owner).over(stat.ids));
        self.note(path, ids.is_some_and(|ids| ids != stat.ids), DifferenceKind::Owner);
        if !entry.xattrs().is_empty() {
            let found = self.root.xattrs(path, links)?;
            let has_all = entry.xattrs().iter().all(|xattr| found.contains(xattr));
            self.note(path, !has_all, DifferenceKind::Xattrs);
        }
        Ok(())
    }

    /// Records the paths that a walk would find in `folder` and the archive lacks. A new walk
    /// starts at `folder` if `is_input`, or if the walk of the folder above does not reach it.
    fn find_extras(&mut self, folder: &'a [u8], is_input: bool) -> io::Result<()> {
        let Self { filter, reporter, .. } = &*self;
        let stat = self.root.stat_with(folder, Links::Follow)?;
        let above = self.scopes.get(name::split(folder).0).filter(|_| !is_input);
        let reached =
            above.and_then(Option::as_ref).map(|above| filter.evaluate(above, folder, true));
        let enter =
            |outcome| filter.enter(outcome, &name::join(self.folder, folder), &stat, reporter);
        let scope = match reached.filter(FilterOutcome::is_kept).map(enter) {
            // A mount point with contents in the archive was an input of its own.
            Some(scope) if scope.is_some() || sorted::under(self.entries, folder).is_empty() => {
                scope
            }
            _ => enter(filter.start(self.folder, folder, &stat, reporter)),
        };
        let extras = scope.as_ref().map(|scope| self.extras(folder, scope)).transpose();
        self.scopes.insert(folder, scope);
        for path in extras?.unwrap_or_default() {
            self.note(&path, true, DifferenceKind::Extra);
        }
        Ok(())
    }

    fn extras(&self, folder: &[u8], scope: &FolderScope) -> io::Result<Vec<Vec<u8>>> {
        let links = if self.options.walk.dereference { Links::Follow } else { Links::Keep };
        let is_extra = |path: &Vec<u8>| {
            if sorted::holds(self.entries, path) {
                return false;
            }
            let stat = self.root.stat_with(path, links).ok();
            let is_folder = stat.is_some_and(|stat| stat.kind == FileType::Directory);
            stat.is_none_or(|stat| !self.archive_file.contains(stat.inode))
                && self.filter.evaluate(scope, path, is_folder).is_kept()
        };
        let names = self.root.open_folder(folder, Links::Follow)?.names()?;
        Ok(names.iter().map(|child| name::join(folder, child)).filter(is_extra).collect())
    }

    /// Whether the file of `item` holds `fragment` at its offset. Records a difference if it does
    /// not.
    fn has_fragment(&mut self, item: &Item, fragment: &Fragment) -> bool {
        let Some(entry) = item.entry else { return false };
        self.buffer.resize(fragment.len(), 0);
        let read = |this: &mut Self| {
            let file = this.root.open_file(item.path, this.links(item))?;
            DataFile::new(file, entry).read_exact(fragment.offset, &mut this.buffer)
        };
        self.attempt(item.path, read).is_some()
            && !self.note(item.path, self.buffer[..] != **fragment, DifferenceKind::Content)
    }
}

/// Whether `file` reads as zeros in the holes of `entry`. Its own holes need no reading.
fn holes_are_zero(file: &File, entry: &Entry, size: u64) -> io::Result<bool> {
    let mut buffer = vec![0; BUFFER];
    for data in sparse::between(&sys::holes(file, size, 1 << 20), size) {
        let holes = &entry.holes()[entry.holes().partition_point(|hole| hole.end <= data.start)..];
        for hole in holes.iter().take_while(|hole| hole.start < data.end) {
            for (offset, length) in in_buffers(hole.start.max(data.start)..hole.end.min(data.end)) {
                let part = &mut buffer[..length];
                file.read_exact_at(part, offset)?;
                if part.iter().any(|&byte| byte != 0) {
                    return Ok(false);
                }
            }
        }
    }
    Ok(true)
}
