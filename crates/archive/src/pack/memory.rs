//! Entries that a program makes in memory, as an input.

use std::borrow::Cow;
use std::path::Path;
use std::sync::Arc;
use std::time::SystemTime;

use refrain_core::pack::{Input, SnapshotBuilder, order};
use refrain_core::work::Workers;
use refrain_format::entry::{Entry, EntryKind, Owner};

use crate::fs::{Kept, time_of};
use crate::name;
use crate::report::{Context, Error, Misuse, Result};

/// An entry for [`Packer::entry`](crate::Packer::entry). Until told otherwise it is dated 1970 and
/// has no owner. Folders above it need no entries of their own.
#[derive(Clone, Debug)]
#[must_use]
pub struct NewEntry<'a> {
    entry: Entry,
    data: Cow<'a, [u8]>,
}

impl<'a> NewEntry<'a> {
    fn new(path: &Path, kind: EntryKind, mode: u16) -> Self {
        let entry = Entry { mode, ..Entry::bare(name::tidy(&name::typed(path)), kind) };
        Self { entry, data: Cow::default() }
    }

    /// A regular file, with mode 644. It borrows a slice, or owns a vector.
    pub fn file(path: impl AsRef<Path>, data: impl Into<Cow<'a, [u8]>>) -> Self {
        Self { data: data.into(), ..Self::new(path.as_ref(), EntryKind::File(None), 0o644) }
    }

    /// A directory, with mode 755. In an append it replaces all that the archive has in it.
    pub fn directory(path: impl AsRef<Path>) -> Self {
        Self::new(path.as_ref(), EntryKind::Directory, 0o755)
    }

    /// A symbolic link to `target`.
    pub fn symlink(path: impl AsRef<Path>, target: impl AsRef<Path>) -> Self {
        Self::new(path.as_ref(), EntryKind::Symlink(name::typed(target.as_ref()).into()), 0o777)
    }

    /// A named pipe, with mode 644.
    pub fn fifo(path: impl AsRef<Path>) -> Self {
        Self::new(path.as_ref(), EntryKind::Fifo, 0o644)
    }

    /// The permission, setuid, setgid and sticky bits. Any higher ones are ignored.
    pub fn mode(mut self, mode: u32) -> Self {
        self.entry.mode = (mode & 0o7777) as u16;
        self
    }

    /// When it was last modified.
    pub fn mtime(mut self, mtime: SystemTime) -> Self {
        self.entry.mtime = time_of(mtime);
        self
    }

    /// The numbers of its user and group.
    pub fn owner(mut self, uid: u32, gid: u32) -> Self {
        self.entry.owner = Some(Arc::new(Owner { uid, gid, ..Owner::default() }));
        self
    }
}

pub struct MemoryInput<'a> {
    entries: Vec<NewEntry<'a>>,
    /// The order in which to pack them, which is that of the same tree on disk.
    order: Vec<u32>,
}

impl<'a> MemoryInput<'a> {
    pub fn new(mut entries: Vec<NewEntry<'a>>, kept: Kept, workers: &Workers) -> Result<Self> {
        for NewEntry { entry, .. } in &mut entries {
            entry.check().map_err(|why| Misuse::BadEntry(entry.path.to_vec(), why))?;
            entry.mtime = kept.time(entry.mtime);
            entry.owner.take_if(|_| !kept.owners);
        }
        entries.sort_by(|a, b| name::tree_order(&a.entry.path, &b.entry.path));
        let size = |new: &NewEntry| Some(new.data.len() as u64).filter(|&size| size > 0);
        let paths: Vec<_> = entries.iter().map(|new| (&*new.entry.path, size(new))).collect();
        let order = workers.install(|| order::versions_together(&paths));
        Ok(Self { entries, order })
    }

    pub fn entries(&self) -> impl Iterator<Item = &Entry> {
        self.entries.iter().map(|new| &new.entry)
    }
}

impl Input<Error> for MemoryInput<'_> {
    fn size(&self) -> Option<u64> {
        Some(self.entries.iter().map(|new| new.data.len() as u64).sum())
    }

    fn feed(&mut self, builder: &mut SnapshotBuilder) -> Result<()> {
        for NewEntry { entry, data } in
            self.order.iter().map(|&index| &self.entries[index as usize])
        {
            if let EntryKind::File(_) = entry.kind {
                let added =
                    builder.add_data(&entry.path, &mut &data[..], Some(data.len() as u64))?;
                builder
                    .add_file(entry.clone(), added.cannot("read", name::as_path(&entry.path))?)?;
            } else {
                builder.add_entry(entry.clone(), 0)?;
            }
        }
        Ok(())
    }

    fn paths(&self) -> Box<dyn Iterator<Item = &[u8]> + '_> {
        Box::new(self.entries().map(|entry| &*entry.path))
    }
}
