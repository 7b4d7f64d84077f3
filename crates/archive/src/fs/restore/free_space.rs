//! Refusing a restore that cannot fit. Every estimate errs towards letting it run, since a disk
//! that does fill up ends the work cleanly too, only later.

use refrain_core::catalog::{Catalog, Hierarchy, Item};

use super::site::{Site, Slot};
use crate::report::{Error, Result};
use crate::sys::{Dir, FreeSpace};

/// A lower bound on the space that a restore takes on one file system.
#[derive(Default)]
pub struct SpaceNeeded {
    bytes: u64,
    inodes: u64,
    /// The bytes freed by the files that are replaced. Each is removed as soon as its replacement
    /// is whole.
    freed_bytes: u64,
}

impl SpaceNeeded {
    /// The space needed in a destination that does not exist yet.
    pub fn of_hierarchy(hierarchy: &Hierarchy, catalog: &Catalog) -> Self {
        let mut needs = Self::default();
        hierarchy.items().for_each(|(_, item)| needs.add(item, catalog, None));
        needs
    }

    /// The space needed in an existing destination. What goes to other file systems that are
    /// mounted in it does not count.
    pub fn at_site(site: &Site, catalog: &Catalog) -> Self {
        let mut needs = Self::default();
        for (number, item) in site.hierarchy.items() {
            let (top, replaced_bytes) = match site.slot(number) {
                Slot::Existing { .. } => continue,
                Slot::Staged { replaces } => (number, replaces.map(|old| old.allocated)),
                Slot::Inside { top } => (top, None),
            };
            let above = site.hierarchy.item(top).parent.map(|folder| site.slot(folder));
            if !matches!(above, Some(Slot::Existing { is_elsewhere: true, .. })) {
                needs.add(item, catalog, replaced_bytes);
            }
        }
        needs
    }

    fn add(&mut self, item: &Item, catalog: &Catalog, replaced_bytes: Option<u64>) {
        self.freed_bytes = self.freed_bytes.saturating_add(replaced_bytes.unwrap_or(0));
        if item.first_name.is_none() {
            let bytes = item.entry.map_or(0, |entry| catalog.data_bytes(entry));
            self.bytes = self.bytes.saturating_add(bytes);
            self.inodes += u64::from(replaced_bytes.is_none());
        }
    }

    pub fn check(&self, folder: &Dir) -> Result<()> {
        let Ok(free_space) = FreeSpace::at(folder) else { return Ok(()) };
        let bytes = (self.bytes / free_space.compression).saturating_sub(self.freed_bytes);
        let check = |what, needed, free: Option<u64>| match free {
            Some(available) if available < needed => {
                Err(Error::NotEnough { what, needed, available })
            }
            _ => Ok(()),
        };
        check("free space (bytes)", bytes, free_space.bytes)?;
        check("free inodes", self.inodes, free_space.inodes)
    }
}
