//! The destination: what is there already, and under which name each item is built.
//!
//! An item whose folder exists is built under a temporary name and renamed when it is whole. An
//! item in a new folder is built under its own name, since that folder's name is still temporary.
//! So nothing partial ever has its final path, and a fresh tree costs one rename in all.

use std::borrow::Cow;
use std::hash::{BuildHasher, RandomState};
use std::io;
use std::path::Path;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Mutex, PoisonError};

use super::tree::Tree;
use crate::error::Context;
use crate::sys::{self, Dir, FileType, Handle, Inode};
use crate::{Error, Result, name};

/// What an owner needs of a folder to write in it.
const OWNER_ACCESS: u16 = 0o700;

#[derive(Clone, Copy)]
pub enum Place {
    /// A folder that is there already, with this mode, and whether its attributes are ours to set.
    Existing { mode: u16, is_ours: bool },
    /// Under a temporary name, until it takes the place of nothing or of this inode.
    Staged { replaces: Option<(Inode, FileType)> },
    /// Somewhere in the staged folder `top`.
    Inside { top: u32 },
}

pub struct Site<'a> {
    pub root: Dir,
    pub tree: &'a Tree<'a>,
    places: Vec<Place>,
    /// Which staged items have their final names.
    is_published: Vec<AtomicBool>,
    token: u32,
    /// Held from the look at a name until the rename over it.
    replacing: Mutex<()>,
}

/// The folder that one thread worked in last. Neighbouring items usually share it.
#[derive(Default)]
pub struct Cursor(Option<(u32, Dir)>);

impl<'a> Site<'a> {
    /// Looks at what `tree` would meet in `root`, and fails on any conflict. It writes nothing.
    pub fn survey(root: Dir, shown: &Path, tree: &'a Tree<'a>, force: bool) -> Result<Self> {
        let is_published = tree.0.iter().map(|_| AtomicBool::new(false)).collect();
        let token = RandomState::new().hash_one(()) as u32;
        let mut site = Self {
            root,
            tree,
            places: Vec::with_capacity(tree.0.len()),
            is_published,
            token,
            replacing: Mutex::new(()),
        };
        let (mut conflicts, mut cursor, uid) = (Vec::new(), Cursor::default(), sys::own_ids().uid);
        for (number, item) in (0..).zip(&tree.0) {
            let shown = || shown.join(name::as_path(item.path));
            let place = match item.parent.map(|parent| (parent, site.place(parent))) {
                Some((top, Place::Staged { .. }) | (_, Place::Inside { top })) => {
                    Place::Inside { top }
                }
                _ => match site
                    .parent(number, &mut cursor)
                    .and_then(|folder| Ok((folder.stat(item.name())?, folder)))
                {
                    Err(error)
                        if matches!(
                            error.kind(),
                            io::ErrorKind::NotFound | io::ErrorKind::InvalidFilename
                        ) =>
                    {
                        Place::Staged { replaces: None }
                    }
                    Err(error) => return Err(error).cannot("examine", &shown()),
                    Ok((found, _)) if found.kind == FileType::Directory && item.is_folder() => {
                        Place::Existing {
                            mode: found.mode,
                            is_ours: uid == 0 || uid == found.ids.uid,
                        }
                    }
                    Ok((found, folder)) => {
                        let is_full = || {
                            folder
                                .open_folder(item.name())
                                .and_then(|inner| inner.names())
                                .map_or(true, |names| !names.is_empty())
                        };
                        if found.kind == FileType::Directory && is_full() {
                            return Err(Error::FolderInTheWay(shown()));
                        }
                        conflicts.extend((!force).then(shown));
                        Place::Staged { replaces: Some((found.inode, found.kind)) }
                    }
                },
            };
            site.places.push(place);
        }
        if conflicts.is_empty() { Ok(site) } else { Err(Error::Exists(conflicts)) }
    }

    pub fn place(&self, number: u32) -> Place {
        self.places[number as usize]
    }

    /// The name that an item has on disk at present.
    pub fn name(&self, number: u32) -> Cow<'_, [u8]> {
        match self.place(number) {
            Place::Staged { .. } if !self.is_published(number) => {
                format!(".refrain-{:08x}-{number}.tmp", self.token).into_bytes().into()
            }
            _ => self.tree.item(number).name().into(),
        }
    }

    pub fn is_published(&self, number: u32) -> bool {
        self.is_published[number as usize].load(Relaxed)
    }

    /// The folder that holds an item, reached without following any link.
    pub fn parent<'c>(&'c self, number: u32, cursor: &'c mut Cursor) -> io::Result<&'c Dir> {
        let Some(parent) = self.tree.item(number).parent else { return Ok(&self.root) };
        let known = match cursor.0.take().filter(|(known, _)| *known == parent) {
            Some(known) => known,
            None => {
                let top = if let Place::Inside { top } = self.place(parent) { top } else { parent };
                let (top_path, path) = (self.tree.item(top).path, self.tree.item(parent).path);
                let above = &top_path[..top_path.len() - self.tree.item(top).name().len()];
                (
                    parent,
                    self.root
                        .beneath(&[above, &self.name(top), &path[top_path.len()..]].concat())?,
                )
            }
        };
        Ok(&cursor.0.insert(known).1)
    }

    /// Lets us write in an existing folder of ours that is read-only, or takes that back.
    pub fn set_writable(&self, number: u32, folder: &Dir, is_writable: bool) -> io::Result<()> {
        match self.place(number) {
            Place::Existing { mode, is_ours: true } if mode & OWNER_ACCESS != OWNER_ACCESS => {
                Handle::Named(folder, &self.name(number)).set_mode(if is_writable {
                    mode | OWNER_ACCESS
                } else {
                    mode
                })
            }
            _ => Ok(()),
        }
    }

    /// Gives a staged item its final name. It replaces only the very file that the survey saw, so
    /// two names that the file system takes for one cannot overwrite each other.
    pub fn publish(&self, number: u32, folder: &Dir) -> io::Result<()> {
        let Place::Staged { replaces } = self.place(number) else { return Ok(()) };
        let (item, temporary) = (self.tree.item(number), self.name(number));
        let _held = replaces.map(|_| self.replacing.lock().unwrap_or_else(PoisonError::into_inner));
        match replaces
            .filter(|(inode, _)| folder.stat(item.name()).is_ok_and(|found| found.inode == *inode))
        {
            Some((_, kind)) if kind != FileType::Directory && !item.is_folder() => {
                folder.rename_over(&temporary, item.name())?
            }
            Some((_, kind)) => folder
                .remove(item.name(), kind == FileType::Directory)
                .and_then(|()| folder.rename(&temporary, item.name()))?,
            None => folder.rename(&temporary, item.name())?,
        }
        self.is_published[number as usize].store(true, Relaxed);
        Ok(())
    }

    /// Removes whatever was built and never published.
    pub fn clear_up(&self) {
        let mut cursor = Cursor::default();
        for (number, &place) in self.places.iter().enumerate().rev() {
            let top = match place {
                Place::Existing { .. } => continue,
                Place::Staged { .. } => number as u32,
                Place::Inside { top } => top,
            };
            if !self.is_published(top)
                && let Ok(folder) = self.parent(number as u32, &mut cursor)
            {
                let _ = folder.remove(&self.name(number as u32), self.tree.0[number].is_folder());
            }
        }
    }
}
