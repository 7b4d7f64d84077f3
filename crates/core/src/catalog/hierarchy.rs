//! Entries with the folders above them, checked so that none lies under something else.

use refrain_format::entry::{Entry, EntryKind};
use refrain_format::limits;
use rustc_hash::FxHashMap;

use super::{links, sorted};
use crate::{Refusal, Result, name};

pub struct Item<'a> {
    pub path: &'a [u8],
    /// `None` for a folder that the archive implies but has no entry for.
    pub entry: Option<&'a Entry>,
    /// The number of the folder above, or `None` at the top level.
    pub parent: Option<u32>,
    /// The item that this is a hard link to.
    pub first_name: Option<u32>,
    pub depth: u16,
    /// Whether it was asked for, and is not merely above something that was.
    pub is_chosen: bool,
}

impl Item<'_> {
    pub fn is_folder(&self) -> bool {
        self.entry.is_none_or(|entry| entry.kind == EntryKind::Directory)
    }

    pub fn name(&self) -> &[u8] {
        name::split(self.path).1
    }
}

/// Items, each after its parent. An item is known by its number in this order.
pub struct Hierarchy<'a>(Vec<Item<'a>>);

impl<'a> Hierarchy<'a> {
    /// Builds the hierarchy of the `chosen` entries and the folders above them, which are looked up
    /// in `all`. Fails if one of those is not a folder, such as a symbolic link that a later entry
    /// would be written through.
    pub fn new(chosen: &[&'a Entry], all: &[&'a Entry]) -> Result<Self> {
        let mut this = Self(Vec::with_capacity(chosen.len()));
        let mut folders = FxHashMap::default();
        folders.reserve(chosen.iter().filter(|entry| entry.kind == EntryKind::Directory).count());
        let mut numbers: Vec<u32> = Vec::with_capacity(chosen.len());
        for (&entry, first_name) in chosen.iter().zip(links::first_names(chosen)) {
            let mut above = name::ancestors(&entry.path).rev();
            let mut parent = above.find_map(|folder| folders.get(folder).copied());
            let known = parent.map_or(0, |parent| this.item(parent).path.len());
            for path in name::ancestors_longer_than(&entry.path, known) {
                let stored = sorted::find(all, path).map(|index| all[index]);
                if stored.is_some_and(|stored| stored.kind != EntryKind::Directory) {
                    let inner = entry.path.to_vec();
                    return Err(Refusal::UnderNoFolder { inner, outer: path.into() }.into());
                }
                let number = this.push(path, stored, parent, None, false);
                folders.insert(path, number);
                parent = Some(number);
            }
            let first_name = first_name.map(|first| numbers[first as usize]);
            let number = this.push(&entry.path, Some(entry), parent, first_name, true);
            numbers.push(number);
            if entry.kind == EntryKind::Directory {
                folders.insert(&entry.path[..], number);
            }
            let implied = this.count().saturating_sub(all.len());
            if implied as u64 > limits::implied_folders(all.len() as u64) {
                return Err(Refusal::ImpliedFolders.into());
            }
        }
        Ok(this)
    }

    fn push(
        &mut self,
        path: &'a [u8],
        entry: Option<&'a Entry>,
        parent: Option<u32>,
        first_name: Option<u32>,
        is_chosen: bool,
    ) -> u32 {
        let depth = parent.map_or(0, |parent| self.item(parent).depth + 1);
        self.0.push(Item { path, entry, parent, first_name, depth, is_chosen });
        self.0.len() as u32 - 1
    }

    pub fn count(&self) -> usize {
        self.0.len()
    }

    pub fn item(&self, number: u32) -> &Item<'a> {
        &self.0[number as usize]
    }

    /// Each item with its number.
    pub fn items(&self) -> impl DoubleEndedIterator<Item = (u32, &Item<'a>)> {
        (0..self.0.len() as u32).zip(&self.0)
    }

    pub fn numbers(&self, keep: impl Fn(&Item) -> bool) -> Vec<u32> {
        self.items().filter(|(_, item)| keep(item)).map(|(number, _)| number).collect()
    }
}
