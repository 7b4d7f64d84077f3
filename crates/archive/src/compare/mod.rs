//! Comparing an archive with a tree on disk.

mod difference;

use std::collections::{HashMap, HashSet};
use std::fs::File;
use std::io;
use std::path::Path;

pub use difference::{Difference, DifferenceKind};
use refrain_format::entry::{Entry, Kind};

use crate::error::Context;
use crate::filter::{Filter, Scope, Standing};
use crate::observer::{Reporter, Stage};
use crate::read::contents::{Event, Piece, Wanted};
use crate::restore::{Item, Tree};
use crate::scratch::BUFFER;
use crate::sparse::{self, Extents};
use crate::sys::{self, Dir, FileExt, FileType, Links, Owners, Stat};
use crate::{Archive, Observer, Result, WalkOptions, name, select};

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
    archive: &'a Archive,
    options: &'a CompareOptions,
    filter: Filter,
    reporter: Reporter<'a>,
    folder: &'a [u8],
    root: Dir,
    view: &'a [&'a Entry],
    /// Whether any input may have been given by name, and so as `link/`.
    has_named_inputs: bool,
    /// The folders that have been met, each with its scope if the walk goes into it.
    scopes: HashMap<&'a [u8], Option<Scope>>,
    owners: Option<Owners>,
    found: Vec<Difference>,
}

impl Archive {
    /// How the tree in `folder` differs from the one that [`unpack`](Self::unpack) would write there.
    pub fn compare(
        &self,
        folder: impl AsRef<Path>,
        observer: &dyn Observer,
    ) -> Result<Vec<Difference>> {
        self.compare_with(folder, &CompareOptions::default(), observer)
    }

    /// The same, for an archive that was packed with options that `options` makes up for.
    pub fn compare_with(
        &self,
        folder: impl AsRef<Path>,
        options: &CompareOptions,
        observer: &dyn Observer,
    ) -> Result<Vec<Difference>> {
        let (catalog, view, folder) = (self.catalog()?, self.view()?, folder.as_ref());
        self.check_output(catalog.total_size(&view))?;
        let (tree, shown) = (Tree::new(&view, &view)?, self.snapshot()?);
        let indexes = self.layout.snapshots.iter().map(|snapshot| &snapshot.index);
        let mut indexes = indexes.filter(|index| index.snapshot <= shown);
        let mut comparison = Comparison {
            archive: self,
            options,
            filter: Filter::new(&options.walk)?,
            reporter: Reporter::new(observer),
            folder: name::as_bytes(folder),
            root: Dir::WORKING.folder(name::as_bytes(folder)).cannot("open", folder)?,
            view: &view,
            has_named_inputs: indexes.clone().any(|index| !index.is_from_top),
            scopes: HashMap::new(),
            owners: (sys::own_ids().uid == 0).then(Owners::default),
            found: Vec::new(),
        };
        if indexes.any(|index| index.is_from_top) {
            comparison.attempt(b".", |this| this.find_extras(b"", true));
        }
        let meter = comparison.reporter.meter(Stage::Walking, Some(tree.0.len() as u64));
        let mut same_size = Vec::new();
        for (number, item) in (0..).zip(&tree.0) {
            meter.advance(1)?;
            let size = item.entry.map_or(0, |entry| catalog.size(entry));
            if comparison.attempt(item.path, |this| this.check_item(&tree, item, size))
                == Some(true)
            {
                same_size.extend(item.entry.map(|entry| (number, entry)));
            }
        }
        let lost =
            comparison.check_data(&tree, &Wanted::new(catalog, same_size.into_iter()), observer)?;
        self.conclude(
            lost.into_iter().filter_map(|user| tree.item(user).entry).collect(),
            observer,
        )?;
        comparison.found.sort();
        comparison.found.dedup();
        Ok(comparison.found)
    }
}

impl<'a> Comparison<'a> {
    /// Records a difference if there is one, and says whether there is.
    fn note(&mut self, path: &[u8], differs: bool, kind: DifferenceKind) -> bool {
        self.found.extend(differs.then(|| Difference { path: name::owned(path), kind }));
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

    /// Whether a link on disk stands for what it leads to, where the archive has `item`.
    fn links(&self, tree: &Tree, item: &Item) -> Links {
        let Some(entry) = item.entry else { return Links::Follow };
        let may_be_input = self.has_named_inputs
            && item.parent.is_none_or(|parent| tree.item(parent).entry.is_none());
        let is_followed = match entry.kind {
            Kind::Symlink(_) => false,
            Kind::Directory if may_be_input => true,
            _ => self.options.walk.dereference,
        };
        if is_followed { Links::Follow } else { Links::Keep }
    }

    /// Compares all but a file's data, and says whether that is worth comparing.
    fn check_item(&mut self, tree: &Tree, item: &Item<'a>, size: u64) -> io::Result<bool> {
        let (path, links) = (item.path, self.links(tree, item));
        let Some(entry) = item.entry else { return self.find_extras(path, true).map(|()| false) };
        let stat = self.root.stat_with(path, links)?;
        let expected = match entry.kind {
            Kind::Directory => FileType::Directory,
            Kind::Symlink(_) => FileType::Symlink,
            Kind::Fifo => FileType::Fifo,
            Kind::File(_) | Kind::Removed => FileType::RegularFile,
        };
        if self.note(path, stat.kind != expected, DifferenceKind::Type) {
            return Ok(false);
        }
        self.check_attributes(entry, &stat, links)?;
        let first_name = item.first_name.map(|first| tree.item(first).path);
        if let Some(Ok(first)) = first_name.map(|first| self.root.stat_with(first, links)) {
            self.note(path, first.inode != stat.inode, DifferenceKind::HardLink);
        }
        match &entry.kind {
            Kind::Directory => {
                let is_input = item.parent.is_some_and(|parent| tree.item(parent).entry.is_none());
                self.find_extras(path, is_input)?
            }
            Kind::Symlink(target) => {
                let differs = self.root.read_link(path)? != **target;
                self.note(path, differs, DifferenceKind::LinkTarget);
            }
            Kind::File(_) if !self.note(path, stat.size != size, DifferenceKind::Size) => {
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
        let is_other_mode = stat.kind != FileType::Symlink && stat.mode != entry.mode;
        self.note(path, is_other_mode, DifferenceKind::Mode);
        let is_other_time = !self.options.ignore_times && stat.mtime != entry.mtime;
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

    /// Notes what a walk would find in `folder` that the archive does not have. With `is_input`, or
    /// if no walk of the folder above leads to it, a walk starts here.
    fn find_extras(&mut self, folder: &'a [u8], is_input: bool) -> io::Result<()> {
        let (filter, reporter) = (&self.filter, &self.reporter);
        let stat = self.root.stat_with(folder, Links::Follow)?;
        let above = self.scopes.get(name::split(folder).0).filter(|_| !is_input);
        let reached = above.and_then(Option::as_ref).map(|above| filter.judge(above, folder, true));
        let enter =
            |standing| filter.enter(standing, &name::join(self.folder, folder), &stat, reporter);
        let scope = match reached.filter(Standing::is_kept).map(enter) {
            // A mount point with contents in the archive was an input of its own.
            Some(scope) if scope.is_some() || select::under(self.view, folder).is_empty() => scope,
            _ => enter(filter.start(self.folder, folder, &stat, reporter)),
        };
        let extras = scope.as_ref().map(|scope| self.extras(folder, scope)).transpose();
        self.scopes.insert(folder, scope);
        for path in extras?.unwrap_or_default() {
            self.note(&path, true, DifferenceKind::Extra);
        }
        Ok(())
    }

    fn extras(&self, folder: &[u8], scope: &Scope) -> io::Result<Vec<Vec<u8>>> {
        let archive = sys::stat(&self.archive.source.file)?.inode;
        let links = if self.options.walk.dereference { Links::Follow } else { Links::Keep };
        let is_extra = |path: &Vec<u8>| {
            if select::holds(self.view, path) {
                return false;
            }
            let stat = self.root.stat_with(path, links).ok();
            let is_folder = stat.is_some_and(|stat| stat.kind == FileType::Directory);
            stat.is_none_or(|stat| stat.inode != archive)
                && self.filter.judge(scope, path, is_folder).is_kept()
        };
        let names = self.root.open_folder(folder, Links::Follow)?.names()?;
        Ok(names.iter().map(|child| name::join(folder, child)).filter(is_extra).collect())
    }

    /// Compares the data of the `wanted` files, and gives those whose data is lost.
    fn check_data(
        &mut self,
        tree: &Tree,
        wanted: &Wanted,
        observer: &dyn Observer,
    ) -> Result<Vec<u32>> {
        let (mut lost, mut settled, mut buffer) =
            (wanted.unknown.clone(), HashSet::new(), Vec::new());
        self.archive.decode(&wanted.contents, None, observer, &mut |index, event| {
            match event {
                Event::Bytes(piece) => {
                    for &user in wanted.users(index) {
                        if !settled.contains(&user)
                            && !self.has_piece(tree, user, &piece, &mut buffer)
                        {
                            settled.insert(user);
                        }
                    }
                }
                Event::End { is_good: false } => lost.extend(wanted.users(index)),
                Event::End { is_good: true } => {}
            }
            Ok(())
        })?;
        Ok(lost)
    }

    /// Whether the file of item `number` has `piece`. If not, that is noted.
    fn has_piece(&mut self, tree: &Tree, number: u32, piece: &Piece, buffer: &mut Vec<u8>) -> bool {
        let item = tree.item(number);
        buffer.resize(piece.len(), 0);
        let read = |this: &mut Self| {
            let file = this.root.open_file(item.path, this.links(tree, item))?;
            Extents::new(item.entry.map_or(&[], Entry::holes)).read_exact(
                &file,
                piece.offset,
                buffer,
            )
        };
        self.attempt(item.path, read).is_some()
            && !self.note(item.path, buffer[..] != **piece, DifferenceKind::Content)
    }
}

/// Whether `file` reads as zeros in the holes of `entry`. Its own holes need no reading.
fn holes_are_zero(file: &File, entry: &Entry, size: u64) -> io::Result<bool> {
    let mut buffer = vec![0; BUFFER];
    for data in sparse::between(&sys::holes(file, size, 1 << 20), size) {
        let holes = &entry.holes()[entry.holes().partition_point(|hole| hole.end <= data.start)..];
        for hole in holes.iter().take_while(|hole| hole.start < data.end) {
            let end = hole.end.min(data.end);
            for offset in (hole.start.max(data.start)..end).step_by(BUFFER) {
                let part = &mut buffer[..(end - offset).min(BUFFER as u64) as usize];
                file.read_exact_at(part, offset)?;
                if part.iter().any(|&byte| byte != 0) {
                    return Ok(false);
                }
            }
        }
    }
    Ok(true)
}
