//! The entries to restore, as a tree that is known to be one.

use refrain_format::entry::{Entry, Kind};
use refrain_format::limits;
use rustc_hash::FxHashMap;

use crate::{Error, Result, name, select};

pub struct Item<'a> {
    pub path: &'a [u8],
    /// Absent for a folder that the archive implies but does not hold.
    pub entry: Option<&'a Entry>,
    /// Absent at the top.
    pub parent: Option<u32>,
    /// The item that this is a hard link to.
    pub first_name: Option<u32>,
    pub depth: u16,
    /// Whether it was asked for, and is not merely above something that was.
    pub is_chosen: bool,
}

impl Item<'_> {
    pub fn is_folder(&self) -> bool {
        self.entry.is_none_or(|entry| entry.kind == Kind::Directory)
    }

    pub fn name(&self) -> &[u8] {
        name::split(self.path).1
    }
}

/// Items, each after its parent.
pub struct Tree<'a>(pub Vec<Item<'a>>);

impl<'a> Tree<'a> {
    /// The `chosen` entries of `view` and the folders above them. It fails if one of those is
    /// something else, such as a symbolic link that a later entry would be written through.
    pub fn new(chosen: &[&'a Entry], view: &[&'a Entry]) -> Result<Self> {
        let (mut tree, mut folders) =
            (Self(Vec::with_capacity(chosen.len())), FxHashMap::default());
        let mut numbers: Vec<u32> = Vec::with_capacity(chosen.len());
        for (&entry, first_name) in chosen.iter().zip(select::first_names(chosen)) {
            let mut parent = None;
            let is_new = |folder: &&[u8]| {
                parent = folders.get(folder).copied();
                parent.is_none()
            };
            let missing: Vec<&[u8]> =
                name::ancestors(&entry.path).rev().take_while(is_new).collect();
            for path in missing.into_iter().rev() {
                let stored = select::find(view, path).map(|index| view[index]);
                if stored.is_some_and(|stored| stored.kind != Kind::Directory) {
                    let [inner, outer] =
                        [&entry.path[..], path].map(|path| name::escape(name::as_path(path)));
                    return Err(Error::Refused(format!(
                        "{inner} lies under {outer}, which is not a folder"
                    )));
                }
                parent = Some(
                    *folders.entry(path).or_insert(tree.push(path, stored, parent, None, false)),
                );
            }
            let number = tree.push(
                &entry.path,
                Some(entry),
                parent,
                first_name.map(|first| numbers[first as usize]),
                true,
            );
            numbers.push(number);
            if entry.kind == Kind::Directory {
                folders.insert(&entry.path[..], number);
            }
            if tree.0.len().saturating_sub(view.len()) as u64
                > limits::implied_folders(view.len() as u64)
            {
                return Err(Error::Refused(
                    "its paths imply far more folders than it has entries".into(),
                ));
            }
        }
        Ok(tree)
    }

    fn push(
        &mut self,
        path: &'a [u8],
        entry: Option<&'a Entry>,
        parent: Option<u32>,
        first_name: Option<u32>,
        is_chosen: bool,
    ) -> u32 {
        let depth = parent.map_or(0, |parent| self.0[parent as usize].depth + 1);
        self.0.push(Item { path, entry, parent, first_name, depth, is_chosen });
        self.0.len() as u32 - 1
    }

    pub fn item(&self, number: u32) -> &Item<'a> {
        &self.0[number as usize]
    }

    pub fn numbers(&self, keep: impl Fn(&Item) -> bool) -> Vec<u32> {
        (0..).zip(&self.0).filter(|(_, item)| keep(item)).map(|(number, _)| number).collect()
    }
}
