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

use refrain_core::catalog::Hierarchy;

use crate::fs::originals::Originals;
use crate::name;
use crate::report::{Context, Error, Result};
use crate::sys::{self, Dir, FileType, Handle, Inode, Links};

/// What an owner needs of a folder to write in it.
const OWNER_ACCESS: u16 = 0o700;

/// What to do about something that has the name of an item.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Conflicts {
    Refuse,
    Replace,
    /// The survey only records the conflict, so that the caller can drop the item. Do not build at
    /// a site that has any.
    Skip,
}

/// Something on disk that already has the name of an item.
#[derive(Clone, Copy)]
pub struct Occupant {
    inode: Inode,
    is_folder: bool,
    pub allocated: u64,
}

/// Where an item is built.
#[derive(Clone, Copy)]
pub enum Slot {
    /// A folder that is there already.
    Existing {
        mode: u16,
        /// Whether its attributes are ours to set.
        is_ours: bool,
        /// Whether it is on another file system than the destination.
        is_elsewhere: bool,
    },
    /// Under a temporary name, until it is renamed into place over what it `replaces`, if anything.
    Staged { replaces: Option<Occupant> },
    /// Somewhere in the staged folder `top`.
    Inside { top: u32 },
}

pub struct Site<'a> {
    pub root: Dir,
    pub hierarchy: &'a Hierarchy<'a>,
    slots: Vec<Slot>,
    /// Which staged items have their final names.
    is_published: Vec<AtomicBool>,
    token: u32,
    /// Held from checking what has a name until the rename over it.
    replacing: Mutex<()>,
}

/// The folder that one thread worked in last. Neighbouring items usually share it.
#[derive(Default)]
pub struct LastFolder(Option<(u32, Dir)>);

impl<'a> Site<'a> {
    /// Looks at what `hierarchy` would meet in `root`, and fails on any conflict. It writes nothing.
    pub fn survey(
        root: Dir,
        shown: &Path,
        hierarchy: &'a Hierarchy<'a>,
        conflicts: Conflicts,
        archive_file: &Originals,
    ) -> Result<Self> {
        let device = Handle::Folder(&root).stat().cannot("examine", shown)?.inode.device;
        let is_published = hierarchy.items().map(|_| AtomicBool::new(false)).collect();
        let token = RandomState::new().hash_one(()) as u32;
        let mut site = Self {
            root,
            hierarchy,
            slots: Vec::with_capacity(hierarchy.count()),
            is_published,
            token,
            replacing: Mutex::new(()),
        };
        let mut taken = Vec::new();
        let mut last = LastFolder::default();
        let uid = sys::own_ids().uid;
        for (number, item) in hierarchy.items() {
            if let Some(top) = item.parent.and_then(|parent| site.staged_top(parent)) {
                site.slots.push(Slot::Inside { top });
                continue;
            }
            let folder = site.parent(number, &mut last);
            let slot = match folder.and_then(|folder| Ok((folder.occupant(item.name())?, folder))) {
                // If the name is not merely absent, making the item will fail too, and lose only
                // that item.
                Err(_) => Slot::Staged { replaces: None },
                Ok((found, _)) if found.kind == FileType::Directory && item.is_folder() => {
                    Slot::Existing {
                        mode: found.mode,
                        is_ours: uid == 0 || uid == found.ids.uid,
                        is_elsewhere: found.inode.device != device,
                    }
                }
                Ok((found, folder)) => {
                    archive_file.check(&found)?;
                    let shown = || name::in_folder(shown, item.path);
                    let is_folder = found.kind == FileType::Directory;
                    if is_folder && conflicts != Conflicts::Skip && !is_empty(folder, item.name()) {
                        return Err(Error::FolderInTheWay(shown()));
                    }
                    if conflicts == Conflicts::Refuse {
                        taken.push(shown());
                    }
                    let old =
                        Occupant { inode: found.inode, is_folder, allocated: found.allocated };
                    Slot::Staged { replaces: Some(old) }
                }
            };
            site.slots.push(slot);
        }
        if taken.is_empty() { Ok(site) } else { Err(Error::Exists(taken)) }
    }

    pub fn slot(&self, number: u32) -> Slot {
        self.slots[number as usize]
    }

    /// The staged item that the item `number` is or lies in, or `None` if it is an existing folder.
    fn staged_top(&self, number: u32) -> Option<u32> {
        match self.slot(number) {
            Slot::Existing { .. } => None,
            Slot::Staged { .. } => Some(number),
            Slot::Inside { top } => Some(top),
        }
    }

    /// The name that an item has on disk at present.
    pub fn name(&self, number: u32) -> Cow<'_, [u8]> {
        match self.slot(number) {
            Slot::Staged { .. } if !self.is_published(number) => {
                format!(".refrain-{:08x}-{number}.tmp", self.token).into_bytes().into()
            }
            _ => self.hierarchy.item(number).name().into(),
        }
    }

    pub fn is_published(&self, number: u32) -> bool {
        self.is_published[number as usize].load(Relaxed)
    }

    /// The folder that holds an item, reached without following any link.
    pub fn parent<'c>(&'c self, number: u32, last: &'c mut LastFolder) -> io::Result<&'c Dir> {
        let Some(parent) = self.hierarchy.item(number).parent else {
            // On Windows, a folder that is held could not be renamed or removed.
            last.0 = None;
            return Ok(&self.root);
        };
        let known = match last.0.take().filter(|(known, _)| *known == parent) {
            Some(known) => known,
            None => (parent, self.root.beneath(&self.path(parent))?),
        };
        Ok(&last.0.insert(known).1)
    }

    /// The path that an item has on disk at present. At most one of its components is temporary.
    fn path(&self, number: u32) -> Vec<u8> {
        let top_number = self.staged_top(number).unwrap_or(number);
        let top = self.hierarchy.item(top_number);
        let above = &top.path[..top.path.len() - top.name().len()];
        [above, &self.name(top_number), &self.hierarchy.item(number).path[top.path.len()..]]
            .concat()
    }

    /// Adds write access to an existing read-only folder of ours, or removes it again.
    pub fn set_writable(&self, number: u32, folder: &Dir, is_writable: bool) -> io::Result<()> {
        match self.slot(number) {
            Slot::Existing { mode, is_ours: true, .. } if mode & OWNER_ACCESS != OWNER_ACCESS => {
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
        let Slot::Staged { replaces } = self.slot(number) else { return Ok(()) };
        let item = self.hierarchy.item(number);
        let temporary = self.name(number);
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
        let mut last = LastFolder::default();
        for (number, item) in self.hierarchy.items().rev() {
            if self.staged_top(number).is_some_and(|top| !self.is_published(top))
                && let Ok(folder) = self.parent(number, &mut last)
            {
                let _ = folder.remove(&self.name(number), item.is_folder());
            }
        }
    }
}

fn is_empty(folder: &Dir, name: &[u8]) -> bool {
    let names = folder.open_folder(name, Links::Keep).and_then(|inner| inner.names());
    names.is_ok_and(|names| names.is_empty())
}
