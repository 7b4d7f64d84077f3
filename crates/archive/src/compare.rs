//! Comparing an archive with a tree on disk.

use std::fmt;
use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};

use refrain_format::entry::{Entry, Kind};

use crate::error::Context;
use crate::observer::{Meter, Stage};
use crate::read::contents::{Event, Wanted};
use crate::restore::Tree;
use crate::scratch::BUFFER;
use crate::sparse::{self, Extents};
use crate::sys::{self, Dir, FileExt, FileType, Owners, Stat};
use crate::{Archive, Observer, Result, name, select};

/// How a path on disk differs from the archive.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub enum DifferenceKind {
    /// It is in the archive only.
    Missing,
    /// It is on disk only, in a folder that unpacking would make.
    Extra,
    /// It could not be examined, for this reason.
    Unreadable(String),
    /// It is another type of entry.
    Type,
    /// It is a file of another size.
    Size,
    /// It is a file of the same size with other bytes.
    Content,
    /// It is a symbolic link to somewhere else.
    LinkTarget,
    /// It is not the hard link that the archive says it is.
    HardLink,
    /// Its permissions differ.
    Mode,
    /// Its modification time differs.
    Mtime,
    /// Its owner differs. Only root, who would restore owners, is told.
    Owner,
    /// It lacks an extended attribute that the archive has, or has another value for it.
    Xattrs,
}

/// One difference between an archive and a tree.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
pub struct Difference {
    /// The path, as the archive has or would have it.
    pub path: PathBuf,
    /// How it differs.
    pub kind: DifferenceKind,
}

impl fmt::Display for Difference {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        write!(out, "{}: ", name::escape(&self.path))?;
        out.write_str(match &self.kind {
            DifferenceKind::Missing => "missing from the tree",
            DifferenceKind::Extra => "not in the archive",
            DifferenceKind::Unreadable(reason) => return write!(out, "cannot be read: {reason}"),
            DifferenceKind::Type => "type differs",
            DifferenceKind::Size => "size differs",
            DifferenceKind::Content => "content differs",
            DifferenceKind::LinkTarget => "link target differs",
            DifferenceKind::HardLink => "hard link differs",
            DifferenceKind::Mode => "mode differs",
            DifferenceKind::Mtime => "modification time differs",
            DifferenceKind::Owner => "owner differs",
            DifferenceKind::Xattrs => "extended attributes differ",
        })
    }
}

struct Comparison<'a> {
    archive: &'a Archive,
    root: Dir,
    view: &'a [&'a Entry],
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
        let (catalog, view, folder) = (self.catalog()?, self.view()?, folder.as_ref());
        self.check_output(catalog.total_size(&view))?;
        let root = Dir::WORKING.folder(name::as_bytes(folder)).cannot("open", folder)?;
        let owners = (sys::own_ids().uid == 0).then(Owners::default);
        let mut comparison =
            Comparison { archive: self, root, view: &view, owners, found: Vec::new() };

        let snapshot = self.snapshot()?;
        if self
            .layout
            .snapshots
            .iter()
            .any(|at| at.index.is_from_top && at.index.snapshot <= snapshot)
        {
            comparison.attempt(b".", |this| this.find_extras(b""));
        }
        for implied in Tree::new(&view, &view)?.0.iter().filter(|item| item.entry.is_none()) {
            comparison.attempt(implied.path, |this| this.find_extras(implied.path));
        }
        let (meter, mut same_size) =
            (Meter::new(observer, Stage::Walking, Some(view.len() as u64)), Vec::new());
        for ((index, &entry), first_name) in (0..).zip(&view).zip(select::first_names(&view)) {
            meter.advance(1)?;
            if comparison.attempt(&entry.path, |this| {
                this.check_entry(entry, catalog.size(entry), first_name)
            }) == Some(true)
            {
                same_size.push((index, entry));
            }
        }
        let wanted = Wanted::new(catalog, same_size.into_iter());
        let (mut lost, mut settled, mut buffer) =
            (wanted.unknown.clone(), std::collections::HashSet::new(), Vec::new());
        self.decode(&wanted.contents, None, observer, &mut |index, event| {
            match event {
                Event::Bytes(piece) => {
                    buffer.resize(piece.len(), 0);
                    for &user in wanted.users(index) {
                        let entry = view[user as usize];
                        let read = |this: &mut Comparison| {
                            Extents::new(entry.holes()).read_exact(
                                &this.root.open_file(&entry.path)?,
                                piece.offset,
                                &mut buffer,
                            )
                        };
                        if !settled.contains(&user)
                            && (comparison.attempt(&entry.path, read).is_none()
                                || comparison.note(
                                    &entry.path,
                                    buffer != *piece,
                                    DifferenceKind::Content,
                                ))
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
        self.conclude(lost.into_iter().map(|user| view[user as usize]).collect(), observer)?;
        comparison.found.sort();
        comparison.found.dedup();
        Ok(comparison.found)
    }
}

impl Comparison<'_> {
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

    /// Compares all but a file's data, and says whether that is worth comparing.
    fn check_entry(
        &mut self,
        entry: &Entry,
        size: u64,
        first_name: Option<u32>,
    ) -> io::Result<bool> {
        let (path, stat) = (&entry.path, self.root.stat(&entry.path)?);
        let expected = match entry.kind {
            Kind::Directory => FileType::Directory,
            Kind::Symlink(_) => FileType::Symlink,
            Kind::Fifo => FileType::Fifo,
            Kind::File(_) | Kind::Removed => FileType::RegularFile,
        };
        if self.note(path, stat.kind != expected, DifferenceKind::Type) {
            return Ok(false);
        }
        self.check_attributes(entry, &stat)?;
        if let Some(Ok(first)) =
            first_name.map(|first| self.root.stat(&self.view[first as usize].path))
        {
            self.note(path, first.inode != stat.inode, DifferenceKind::HardLink);
        }
        match &entry.kind {
            Kind::Directory => self.find_extras(path)?,
            Kind::Symlink(target) => {
                _ = self.note(
                    path,
                    self.root.read_link(path)? != **target,
                    DifferenceKind::LinkTarget,
                )
            }
            Kind::File(_) if !self.note(path, stat.size != size, DifferenceKind::Size) => {
                let has_data_in_holes = !entry.holes().is_empty()
                    && !holes_are_zero(&self.root.open_file(path)?, entry, size)?;
                return Ok(!self.note(path, has_data_in_holes, DifferenceKind::Content));
            }
            _ => {}
        }
        Ok(false)
    }

    fn check_attributes(&mut self, entry: &Entry, stat: &Stat) -> io::Result<()> {
        let path = &entry.path;
        self.note(
            path,
            stat.kind != FileType::Symlink && stat.mode != entry.mode,
            DifferenceKind::Mode,
        );
        self.note(path, stat.mtime != entry.mtime, DifferenceKind::Mtime);
        let ids = self
            .owners
            .as_ref()
            .zip(entry.owner.as_ref())
            .map(|(owners, owner)| owners.number(owner));
        self.note(path, ids.is_some_and(|ids| ids != stat.ids), DifferenceKind::Owner);
        if !entry.xattrs().is_empty() {
            let found = self.root.xattrs(path)?;
            self.note(
                path,
                !entry.xattrs().iter().all(|xattr| found.contains(xattr)),
                DifferenceKind::Xattrs,
            );
        }
        Ok(())
    }

    fn find_extras(&mut self, folder: &[u8]) -> io::Result<()> {
        for child in self.root.open_folder(folder)?.names()? {
            let path = name::join(folder, &child);
            if select::find(self.view, &path).is_none()
                && select::under(self.view, &path).is_empty()
            {
                let is_the_archive =
                    self.root.stat(&path)?.inode == sys::stat(&self.archive.source.file)?.inode;
                self.note(&path, !is_the_archive, DifferenceKind::Extra);
            }
        }
        Ok(())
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
