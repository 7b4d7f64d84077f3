//! Putting what a walk found into tree order. Each folder's names are sorted already, so that
//! takes far fewer comparisons than sorting all the paths would.

use std::ops::Range;

use rayon::prelude::*;

use super::found::Node;
use crate::name::tree_order;

/// Which nodes are in which folder, by their indices.
#[derive(Default)]
pub struct Listings {
    /// The nodes that no folder's node leads to.
    tops: Vec<usize>,
    children: Vec<Range<u32>>,
}

impl Listings {
    /// Says that the next `nodes`, which are in order, are in the folder whose node is `parent`.
    pub fn add(&mut self, parent: Option<usize>, nodes: Range<usize>) {
        self.children.resize(nodes.end, 0..0);
        match parent {
            Some(parent) => self.children[parent] = nodes.start as u32..nodes.end as u32,
            None => self.tops.extend(nodes),
        }
    }

    pub fn sort(self, nodes: &mut [Node]) {
        let compare = |a: &Node, b: &Node| tree_order(&a.entry.path, &b.entry.path);
        let mut pending = self.tops;
        pending.par_sort_unstable_by(|&a, &b| compare(&nodes[b], &nodes[a]));
        let mut order = Vec::with_capacity(nodes.len());
        while let Some(index) = pending.pop() {
            order.push(index);
            pending.extend(self.children[index].clone().rev().map(|child| child as usize));
        }
        for start in 0..order.len() {
            let mut at = start;
            while let source = std::mem::replace(&mut order[at], at)
                && source != start
                && source != at
            {
                nodes.swap(at, source);
                at = source;
            }
        }
        // An input that lies inside another has come after all of that one.
        if !nodes.par_windows(2).all(|pair| compare(&pair[0], &pair[1]).is_le()) {
            nodes.par_sort_unstable_by(compare);
        }
    }
}
