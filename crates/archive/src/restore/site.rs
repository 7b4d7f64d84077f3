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
use crate::sys::{self, Dir, FileType, Handle, Inode, Links};
use crate::{Error, Originals, Result, name};

/// What an owner needs of a folder to write in it.
const OWNER_ACCESS: u16 = 0o700;

/// What to do about something that has the name of an item.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Conflicts {
    Refuse,
    Replace,
    /// The survey only notes it. A site that has any such thing is not for building.
    Skip,
}

/// Something that has the name of an item.
#[derive(Clone, Copy)]
pub struct Occupant {
    inode: Inode,
    is_folder: bool,
    pub allocated: u64,
}

#[derive(Clone, Copy)]
pub enum Place {
    /// A folder that is there already.
    Existing {
        mode: u16,
        /// Whether its attributes are ours to set.
        is_ours: bool,
        /// Whether it is on another file system than the destination.
        is_elsewhere: bool,
    },
    /// Under a temporary name, until it takes the place of nothing or of this.
    Staged { replaces: Option<Occupant> },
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
    pub fn survey(
        root: Dir,
        shown: &Path,
        tree: &'a Tree<'a>,
        conflicts: Conflicts,
        archive: &Originals,
    ) -> Result<Self> {
        let device = sys::stat(&root).cannot("examine", shown)?.inode.device;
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
        let (mut taken, mut cursor, uid) = (Vec::new(), Cursor::default(), sys::own_ids().uid);
        for (number, item) in (0..).zip(&tree.0) {
            if let Some((top, Place::Staged { .. }) | (_, Place::Inside { top })) =
                item.parent.map(|parent| (parent, site.place(parent)))
            {
                site.places.push(Place::Inside { top });
                continue;
            }
            let folder = site.parent(number, &mut cursor);
            let place = match folder.and_then(|folder| Ok((folder.stat(item.name())?, folder))) {
                // If it is not merely absent, making the item will fail too, and cost only that.
                Err(_) => Place::Staged { replaces: None },
                Ok((found, _)) if found.kind == FileType::Directory && item.is_folder() => {
                    Place::Existing {
                        mode: found.mode,
                        is_ours: uid == 0 || uid == found.ids.uid,
                        is_elsewhere: found.inode.device != device,
                    }
                }
                Ok((found, folder)) => {
                    archive.check(&found)?;
                    let shown = || shown.join(name::as_path(item.path));
                    let is_folder = found.kind == FileType::Directory;
                    if is_folder && conflicts != Conflicts::Skip && !is_empty(folder, item.name()) {
                        return Err(Error::FolderInTheWay(shown()));
                    }
                    taken.extend((conflicts == Conflicts::Refuse).then(shown));
                    let old =
                        Occupant { inode: found.inode, is_folder, allocated: found.allocated };
                    Place::Staged { replaces: Some(old) }
                }
            };
            site.places.push(place);
        }
        if taken.is_empty() { Ok(site) } else { Err(Error::Exists(taken)) }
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
            Place::Existing { mode, is_ours: true, .. } if mode & OWNER_ACCESS != OWNER_ACCESS => {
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
            .filter(|old| folder.stat(item.name()).is_ok_and(|found| found.inode == old.inode))
        {
            Some(old) if !old.is_folder && !item.is_folder() => {
                folder.rename_over(&temporary, item.name())?
            }
            Some(old) => folder
                .remove(item.name(), old.is_folder)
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

fn is_empty(folder: &Dir, name: &[u8]) -> bool {
    let names = folder.open_folder(name, Links::Keep).and_then(|inner| inner.names());
    names.is_ok_and(|names| names.is_empty())
}
