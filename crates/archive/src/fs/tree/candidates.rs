//! Announcing a tree's files to an append before they are added, so that it can find the unchanged
//! ones.

use std::io;

use refrain_core::pack::{Candidate, CandidateFiles, FileStatus, SnapshotBuilder};
use refrain_core::text::write::Data;
use refrain_core::work::Workers;

use super::found::{Node, Tree};
use super::seen::Seen;
use crate::report::Result;

struct Files<'a> {
    tree: &'a Tree,
    nodes: Vec<u32>,
    seen: &'a Seen,
}

impl CandidateFiles for Files<'_> {
    fn is_known_to_hold(&self, index: usize, content: u64) -> bool {
        self.seen.holds(self.tree.node(self.nodes[index]), content)
    }

    fn open(&self, index: usize) -> io::Result<Box<dyn Data + '_>> {
        Ok(Box::new(self.tree.open(self.tree.node(self.nodes[index]))?))
    }
}

/// Returns, for each node, whether the archive has its data already. Only the first name of a
/// hard-linked file is checked.
pub fn find_unchanged(
    tree: &Tree,
    seen: &Seen,
    builder: &mut SnapshotBuilder,
    workers: &Workers,
) -> Result<Vec<FileStatus>> {
    let is_candidate = |node: &Node| node.data_bytes > 0 && node.entry.hard_link().is_none();
    let present = (0..).zip(&tree.nodes).filter(|(_, node)| is_candidate(node));
    let (nodes, candidates): (Vec<u32>, Vec<_>) = present
        .map(|(index, node)| (index, Candidate { path: &node.entry.path, size: node.data_bytes }))
        .unzip();
    let files = Files { tree, nodes, seen };
    let mut statuses = vec![FileStatus::New; tree.nodes.len()];
    for (&index, verdict) in
        files.nodes.iter().zip(builder.announce(&candidates, &files, workers)?)
    {
        statuses[index as usize] = verdict;
    }
    Ok(statuses)
}
