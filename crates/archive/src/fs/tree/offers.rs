//! Showing a tree's files to an append before they are added.

use std::io;

use refrain_core::pack::{Draft, Offer, Offers, Sifted};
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

impl Offers for Files<'_> {
    fn is_known_to_hold(&self, index: usize, content: u64) -> bool {
        self.seen.holds(self.tree.node(self.nodes[index]), content)
    }

    fn open(&self, index: usize) -> io::Result<Box<dyn Data + '_>> {
        Ok(Box::new(self.tree.open(self.tree.node(self.nodes[index]))?))
    }
}

/// Says for each node whether the archive has its data. A further name of a file is not looked at.
pub fn sift(tree: &Tree, seen: &Seen, draft: &mut Draft, workers: &Workers) -> Result<Vec<Sifted>> {
    let is_offered = |node: &Node| node.data_bytes > 0 && node.entry.hard_link().is_none();
    let offered = (0..).zip(&tree.nodes).filter(|(_, node)| is_offered(node));
    let (nodes, offers): (Vec<u32>, Vec<_>) = offered
        .map(|(index, node)| (index, Offer { path: &node.entry.path, size: node.data_bytes }))
        .unzip();
    let files = Files { tree, nodes, seen };
    let mut sifted = vec![Sifted::New; tree.nodes.len()];
    for (&index, verdict) in files.nodes.iter().zip(draft.foresee(&offers, &files, workers)?) {
        sifted[index as usize] = verdict;
    }
    Ok(sifted)
}
