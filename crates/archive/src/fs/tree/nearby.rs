//! Reaching several nodes from a folder that holds them all, which spares the system most of each
//! path.

use std::io;

use super::found::{Node, Tree};
use super::roots::Base;
use crate::fs::data_file::DataFile;
use crate::name;
use crate::sys::{Dir, Stat};

/// For fewer nodes, opening the folder takes as long as it saves.
const FEWEST_NODES: usize = 4;
/// More nodes, or ones further apart in the tree, have little of their paths in common.
const MOST_NODES: usize = 32;
const FURTHEST_APART: u32 = 64;

pub struct Nearby<'a> {
    tree: &'a Tree,
    /// The folder, with its base and its stored path.
    folder: Option<(Dir, Base, &'a [u8])>,
}

/// Cuts rising `indices` of nodes into groups that are worth one [`Nearby`] each.
pub fn groups(indices: &[u32]) -> impl Iterator<Item = &[u32]> {
    indices.chunk_by(|a, b| b - a <= FURTHEST_APART).flat_map(|run| run.chunks(MOST_NODES))
}

impl<'a> Nearby<'a> {
    pub fn new(tree: &'a Tree, group: &[u32]) -> Self {
        let open = |(&first, &last): (&u32, &u32)| {
            let [first, last] = [first, last].map(|index| tree.node(index));
            let holds_last = |folder: &&[u8]| name::is_within(&last.entry.path, folder);
            let stored = name::ancestors(&first.entry.path).rev().find(holds_last)?;
            let folder = Dir::WORKING.folder(&tree.roots.on_disk(first.base, stored)).ok()?;
            Some((folder, first.base, stored))
        };
        let ends = group.first().zip(group.last()).filter(|_| group.len() >= FEWEST_NODES);
        Self { tree, folder: ends.and_then(open) }
    }

    pub fn open(&self, node: &Node) -> io::Result<DataFile> {
        let file = self.reach(node, |folder, path| folder.open_file(path, node.links))?;
        Ok(DataFile::new(file, &node.entry))
    }

    pub fn stat(&self, node: &Node) -> io::Result<Stat> {
        self.reach(node, |folder, path| folder.stat_with(path, node.links))
    }

    fn reach<T>(&self, node: &Node, act: impl FnOnce(&Dir, &[u8]) -> T) -> T {
        if let Some((folder, base, stored)) = &self.folder
            && *base == node.base
            && let Some([b'/', rest @ ..]) = node.entry.path.strip_prefix(*stored)
        {
            return act(folder, rest);
        }
        act(&Dir::WORKING, &self.tree.on_disk(node))
    }
}
