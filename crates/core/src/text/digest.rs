//! The BLAKE3 digest of a text whose pieces are hashed side by side.
//!
//! BLAKE3 is a binary tree over leaves of 1 KiB. A piece gives the largest subtrees that lie wholly
//! in it, and the few bytes on either side of those.

use blake3::hazmat::{
    ChainingValue, HasherExt, Mode, merge_subtrees_non_root, merge_subtrees_root,
};

const LEAF: u64 = blake3::CHUNK_LEN as u64;

/// What some bytes add to the digest.
#[derive(Clone)]
pub struct DigestPiece {
    head: Vec<u8>,
    /// Each with its number of leaves.
    subtrees: Vec<(ChainingValue, u64)>,
    tail: Vec<u8>,
}

impl DigestPiece {
    /// Hashes the `bytes` that the text has at `offset`.
    pub fn new(offset: u64, bytes: &[u8]) -> Self {
        let aligned = offset.next_multiple_of(LEAF);
        let (head, mut rest) = bytes.split_at(bytes.len().min((aligned - offset) as usize));
        let (mut leaf, mut subtrees) = (aligned / LEAF, Vec::new());
        loop {
            // The root is hashed in another way, so no subtree may be all of the text.
            let usable = rest.len().saturating_sub(usize::from(leaf == 0)) as u64;
            let Some(most) = (usable / LEAF).checked_ilog2() else { break };
            let leaves = 1 << most.min(leaf.trailing_zeros());
            let (own, later) = rest.split_at((leaves * LEAF) as usize);
            subtrees.push((subtree(leaf, own), leaves));
            (leaf, rest) = (leaf + leaves, later);
        }
        Self { head: head.to_vec(), subtrees, tail: rest.to_vec() }
    }
}

fn subtree(first_leaf: u64, bytes: &[u8]) -> ChainingValue {
    blake3::Hasher::new().set_input_offset(first_leaf * LEAF).update(bytes).finalize_non_root()
}

/// Takes the pieces of a text in order.
#[derive(Default)]
pub struct Digest {
    /// Subtrees that cover the first `leaves`. They are merged only once more text has come.
    stack: Vec<ChainingValue>,
    leaves: u64,
    /// The bytes of the next leaf, which may be all of it.
    pending: Vec<u8>,
}

impl Digest {
    pub fn add(&mut self, DigestPiece { head, subtrees, tail }: &DigestPiece) {
        self.pending.extend(head);
        if !subtrees.is_empty() || !tail.is_empty() {
            self.push_pending();
        }
        subtrees.iter().for_each(|&(value, leaves)| self.push(value, leaves));
        self.pending.extend(tail);
    }

    fn push_pending(&mut self) {
        if !self.pending.is_empty() {
            self.push(subtree(self.leaves, &self.pending), 1);
            self.pending.clear();
        }
    }

    fn push(&mut self, value: ChainingValue, leaves: u64) {
        self.merge_down_to(self.leaves.count_ones() as usize);
        self.stack.push(value);
        self.leaves += leaves;
    }

    fn merge_down_to(&mut self, count: usize) {
        while self.stack.len() > count
            && let [.., left, right] = &mut self.stack[..]
        {
            *left = merge_subtrees_non_root(left, right, Mode::Hash);
            self.stack.pop();
        }
    }

    pub fn finish(mut self) -> [u8; 32] {
        if self.stack.is_empty() {
            return blake3::hash(&self.pending).into();
        }
        self.push_pending();
        self.merge_down_to(2);
        merge_subtrees_root(&self.stack[0], &self.stack[1], Mode::Hash).into()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::tests::support::noise;

    #[test]
    fn any_pieces_give_the_digest_of_the_whole() {
        let mut rng = fastrand::Rng::with_seed(7);
        let text = noise(1, 200_000);
        for _ in 0..2000 {
            let (mut digest, mut end) = (Digest::default(), 0);
            for _ in 0..rng.usize(..6) {
                let longest = 1024 << rng.u32(..6);
                let next = (end + rng.usize(..=longest)).next_multiple_of(1 << (10 * rng.u32(..2)));
                digest.add(&DigestPiece::new(end as u64, &text[end..next]));
                end = next;
            }
            assert_eq!(blake3::hash(&text[..end]), digest.finish(), "{end}");
        }
    }
}
