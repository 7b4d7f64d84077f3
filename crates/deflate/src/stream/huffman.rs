//! The code lengths that zlib gives to symbols with some counts.
//!
//! Many sets of lengths are equally short. Which one zlib picks depends on where equal nodes lie in
//! its binary heap, so the heap's every move is part of the format.

use std::hint::select_unpredictable;

use super::codes::LONGEST_CODE;
use super::token::LITERAL_SYMBOLS;

/// A power of two that exceeds the leaves and inner nodes of any tree.
const NODES: usize = 1024;

/// From the highest bit: a node's weight, its height in 16 bits, and its number in 16 bits.
#[derive(Clone, Copy)]
struct Node(u64);

impl Node {
    fn new(weight: u64, height: u16, number: usize) -> Self {
        Self(weight << 32 | u64::from(height) << 16 | number as u64)
    }

    fn weight(self) -> u64 {
        self.0 >> 32
    }

    fn height(self) -> u16 {
        (self.0 >> 16) as u16
    }

    fn number(self) -> usize {
        self.0 as usize % NODES
    }

    /// By weight, and then by height.
    fn is_at_most(self, other: Self) -> bool {
        self.0 <= other.0 | 0xffff
    }
}

/// A binary min-heap whose root is at index 1. `SLOTS` is a power of two, and those after the last
/// node hold one that is heavier than any.
struct Heap<const SLOTS: usize> {
    nodes: [Node; SLOTS],
    size: usize,
}

const HEAVIEST: Node = Node(u64::MAX);

impl<const SLOTS: usize> Heap<SLOTS> {
    fn append(&mut self, node: Node) {
        self.size += 1;
        self.nodes[self.size] = node;
    }

    /// Where a node comes to rest cannot be predicted, so this always goes down to the last level,
    /// and leaves the nodes below that place as they are.
    #[inline(always)]
    fn sink(&mut self, mut slot: usize, node: Node) {
        // What belongs in `slot`, unless its child moves up.
        let mut stays = node;
        for _ in slot.ilog2()..self.size.max(1).ilog2() {
            let [left, right] = [0, 1].map(|side| self.nodes[(2 * slot + side) % SLOTS]);
            let goes_right = right.is_at_most(left);
            let child = select_unpredictable(goes_right, right, left);
            let rests = node.is_at_most(child);
            self.nodes[slot % SLOTS] = select_unpredictable(rests, stays, child);
            stays = select_unpredictable(rests, child, node);
            slot = 2 * slot + usize::from(goes_right);
        }
        self.nodes[slot % SLOTS] = stays;
    }

    #[inline(always)]
    fn pop(&mut self) -> Node {
        let top = self.nodes[1];
        let last = std::mem::replace(&mut self.nodes[self.size], HEAVIEST);
        self.size -= 1;
        self.sink(1, last);
        top
    }
}

/// Which of some equally frequent symbols get the longer codes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ties {
    /// Those that leave zlib's heap first.
    Heap,
    /// The lower ones, as in encoders that sort the symbols.
    Sorted,
}

/// Sets `lengths`, each to no more than `longest`.
pub fn set_lengths(counts: &[u32], longest: usize, ties: Ties, lengths: &mut [u8]) {
    match counts.len() {
        ..31 => set_lengths_with::<32>(counts, longest, ties, lengths),
        _ => set_lengths_with::<512>(counts, longest, ties, lengths),
    }
}

fn set_lengths_with<const SLOTS: usize>(
    counts: &[u32],
    longest: usize,
    ties: Ties,
    lengths: &mut [u8],
) {
    let mut heap = Heap { nodes: [HEAVIEST; SLOTS], size: 0 };
    // Every symbol is written, and only those in use are kept: that takes no branch.
    for (symbol, &count) in counts.iter().enumerate() {
        heap.nodes[heap.size + 1] = Node::new(count.into(), 0, symbol);
        heap.size += usize::from(count != 0);
    }
    heap.nodes[heap.size + 1] = HEAVIEST;
    let mut after_highest = if heap.size == 0 { 0 } else { heap.nodes[heap.size].number() + 1 };
    while heap.size < 2 {
        heap.append(Node::new(1, 0, if after_highest <= 2 { after_highest } else { 0 }));
        after_highest += 1;
    }
    for slot in (1..=heap.size / 2).rev() {
        heap.sink(slot, heap.nodes[slot]);
    }

    // The children of each inner node, lightest first.
    let mut pairs = [[0; 2]; LITERAL_SYMBOLS];
    let pairs = &mut pairs[..heap.size - 1];
    for (inner, pair) in pairs.iter_mut().enumerate() {
        let first = heap.pop();
        let second = heap.nodes[1];
        *pair = [first.number() as u16, second.number() as u16];
        let height = first.height().max(second.height()) + 1;
        heap.sink(1, Node::new(first.weight() + second.weight(), height, counts.len() + inner));
    }

    let mut depths = [0u8; NODES];
    let mut too_deep = 0;
    for (inner, pair) in pairs.iter().enumerate().rev() {
        let depth = depths[counts.len() + inner] + 1;
        too_deep += usize::from(usize::from(depth) > longest);
        for &child in pair {
            depths[usize::from(child) % NODES] = depth.min(longest as u8);
        }
    }
    lengths.copy_from_slice(&depths[..counts.len()]);
    if too_deep > 0 {
        shorten(lengths, longest, too_deep, pairs.as_flattened());
    }
    if ties == Ties::Sorted {
        let mut coded: Vec<usize> =
            (0..counts.len()).filter(|&symbol| lengths[symbol] != 0).collect();
        let mut assigned: Vec<u8> = coded.iter().map(|&symbol| lengths[symbol]).collect();
        coded.sort_unstable_by_key(|&symbol| (counts[symbol], symbol));
        assigned.sort_unstable();
        for (symbol, length) in coded.into_iter().zip(assigned.into_iter().rev()) {
            lengths[symbol] = length;
        }
    }
}

/// Makes room for leaves that were raised to `longest`, by moving one leaf down for each pair of
/// nodes that was too deep. Then assigns the lengths again, the longest to the lightest.
fn shorten(lengths: &mut [u8], longest: usize, too_deep: usize, lightest_first: &[u16]) {
    let mut per_length = [0; LONGEST_CODE + 1];
    for &length in lengths.iter() {
        per_length[usize::from(length)] += 1;
    }
    for _ in 0..too_deep {
        if let Some(length) = (1..longest).rfind(|&length| per_length[length] > 0) {
            per_length[length] -= 1;
            per_length[length + 1] += 2;
            per_length[longest] -= 1;
        }
    }
    let symbols = lengths.len();
    let leaves =
        lightest_first.iter().map(|&node| usize::from(node)).filter(|&node| node < symbols);
    let assigned =
        (1..=longest).rev().flat_map(|length| std::iter::repeat_n(length, per_length[length]));
    for (leaf, length) in leaves.zip(assigned) {
        lengths[leaf] = length as u8;
    }
}
