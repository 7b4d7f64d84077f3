//! Reporting the inputs that have changed since the walk found them. Checking at the very end also
//! catches a file that changed after it was read.

use std::io;
use std::time::Instant;

use rayon::prelude::*;

use super::found::{Node, Stamp, Tree};
use super::nearby::{Nearby, groups};
use super::roots::Base;
use crate::fs::filter::Filter;
use crate::name;
use crate::sys::{Dir, FileType, Inode, Links, Stat};
use refrain_core::work::Workers;
use refrain_core::work::{NoticeKind, Reporter};

/// A second look is taken if it adds at most one part in this many to the time since the first.
const SECOND_LOOK_SHARE: u32 = 5;

type Change = (Vec<u8>, &'static str);

pub struct Recheck<'a> {
    pub tree: &'a Tree,
    pub filter: &'a Filter,
    /// The files that this run writes, which may well appear in the tree.
    pub own_files: &'a [Inode],
}

impl Recheck<'_> {
    /// Checks for changes while the last blocks are being coded, calls `wait`, and checks again
    /// if that took long. Only the files in `read_whole` are checked, since the others have been
    /// reported already.
    pub fn around<T>(
        &self,
        mut read_whole: Vec<u32>,
        readers: &Workers,
        reporter: &Reporter,
        wait: impl FnOnce() -> T,
    ) -> T {
        let others = (0..).zip(&self.tree.nodes).filter(|(_, node)| !node.is_file());
        read_whole.extend(others.map(|(index, _)| index));
        read_whole.sort_unstable();
        let look = || readers.install(|| self.changes(&read_whole));
        let started = Instant::now();
        let mut changes = look();
        let one_look = started.elapsed();
        let finished = wait();
        if started.elapsed() > one_look * SECOND_LOOK_SHARE {
            changes = look();
        }
        for (path, reason) in changes {
            reporter.notice(NoticeKind::Changed, name::or_dot(&path), reason);
        }
        finished
    }

    fn changes(&self, nodes: &[u32]) -> Vec<Change> {
        let of_group = |group: &[u32]| {
            let nearby = Nearby::new(self.tree, group);
            Vec::from_iter(
                group.iter().flat_map(|&index| self.of_node(self.tree.node(index), &nearby)),
            )
        };
        let mut changes: Vec<Change> =
            Vec::from_iter(groups(nodes)).into_par_iter().flat_map_iter(of_group).collect();
        if let Some(top) = self.tree.roots.all.first().filter(|root| root.stored.is_empty())
            && let Ok(stat) = Dir::WORKING.stat(&self.tree.roots.on_disk(top.base, b""))
        {
            changes.extend(self.in_folder(top.base, b"", &stat).unwrap_or_default());
        }
        changes.sort_by(|a, b| a.0.cmp(&b.0));
        changes.dedup_by(|a, b| a.0 == b.0);
        changes
    }

    fn of_node(&self, node: &Node, nearby: &Nearby) -> Vec<Change> {
        let stat = nearby.stat(node).ok();
        // A folder that cannot be listed again is reported for its own change, or for one above it.
        let inner = stat.and_then(|stat| self.in_folder(node.base, &node.entry.path, &stat).ok());
        let mut changes = inner.unwrap_or_default();
        let reason = match (stat, node.is_file()) {
            (Some(stat), _) if Stamp::of(&stat) == node.stamp => return changes,
            (Some(_), true) => {
                "the archive holds the bytes that were read, which may mix old and new"
            }
            (None, true) => "it is gone; the archive holds the bytes that were read",
            (Some(_), false) => "the archive holds it as it was",
            (None, false) => "it is gone; the archive holds it as it was",
        };
        changes.push((self.tree.on_disk(node), reason));
        changes
    }

    /// The changes in a folder whose times differ. A name that has gone is reported by its own node,
    /// so only new names are, and only those that the walk would have kept.
    fn in_folder(&self, base: Base, stored: &[u8], stat: &Stat) -> io::Result<Vec<Change>> {
        let listed = (stat.kind == FileType::Directory).then(|| self.tree.listed(stored)).flatten();
        let Some(listed) = listed.filter(|listed| listed.times != Stamp::of_times(stat)) else {
            return Ok(Vec::new());
        };
        let path = self.tree.roots.on_disk(base, stored);
        let folder = Dir::WORKING.open_folder(&path, Links::Follow)?;
        let names = folder.names()?;
        // The top of the archive has no entry, and so no time to be wrong.
        if Stamp::of_names(&names) == listed.names && !stored.is_empty() {
            return Ok(vec![(path, "the archive holds it as it was")]);
        }
        let is_new = |child: &&Vec<u8>| {
            let stored = name::join(stored, child);
            self.tree.within(&stored).is_empty()
                && !self.tree.is_unreadable(&stored)
                && !self.tree.roots.contains(&stored)
                && folder.stat(child).is_ok_and(|stat| {
                    let is_folder = stat.kind == FileType::Directory;
                    !self.own_files.contains(&stat.inode)
                        && self.filter.evaluate(&listed.scope, &stored, is_folder).is_kept()
                })
        };
        let new = names.iter().filter(is_new);
        Ok(new
            .map(|child| (name::join(&path, child), "it is new, and is not in the archive"))
            .collect())
    }
}
