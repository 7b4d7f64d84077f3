//! Finding the copies that make one version of a file from another.
//!
//! Unlike git's, they keep to the order of the base where they can, which makes them cheap to code.
//! Short matches are left to the entropy stage.

use crate::formats::git::matching::{BLOCK, BlockIndex, Match, common_prefix, common_suffix};

/// The shortest copy that pays, if it starts just after the one before it, and if it does not.
const SHORTEST_NEAR: usize = 32;
const SHORTEST_FAR: usize = 128;
const NEAR: usize = 512;
/// Of many equal blocks only the first few are tried. A long match has a rarer block too.
const MOST_TRIED: usize = 4;
/// One at either end of both takes fewer numbers.
const SHORTEST_END: usize = 8;

pub fn copies(base: &[u8], target: &[u8]) -> Vec<Match> {
    let pays = |length: usize| if length >= SHORTEST_END { length } else { 0 };
    let head = Match { start: 0, source: 0, length: pays(common_prefix(base, target)) };
    let length = pays(common_suffix(base, &target[head.length..]));
    let tail = Match { start: target.len() - length, source: base.len() - length, length };

    let mut copies = vec![head];
    let target = &target[..tail.start];
    if target.len() - head.length >= 2 * BLOCK {
        let index = BlockIndex::new(base);
        let mut last = head;
        while let Some(copy) = next_copy(&index, base, target, last) {
            copies.push(copy);
            last = copy;
        }
    }
    copies.push(tail);
    copies.retain(|copy| copy.length > 0);
    copies
}

/// The best of the first copies that pay after `last`.
fn next_copy(index: &BlockIndex, base: &[u8], target: &[u8], last: Match) -> Option<Match> {
    let mut best: Option<(usize, Match)> = None;
    let (mut at, mut end) = (last.end(), target.len());
    while let Some(start) = index.next_candidate(target, at..end) {
        at = start;
        for block in index.find(&target[at..]).take(MOST_TRIED) {
            if best.is_some_and(|(_, it)| it.source + at == block + it.start) {
                continue;
            }
            let back = common_suffix(&base[..block], &target[last.end()..at]);
            let length = back + common_prefix(&base[block..], &target[at..]);
            let copy = Match { start: at - back, source: block - back, length };
            let is_near = copy.source.wrapping_sub(last.source_end()) < NEAR;
            let gain = length.checked_sub(if is_near { SHORTEST_NEAR } else { SHORTEST_FAR });
            if let Some(gain) = gain.filter(|&gain| best.is_none_or(|(most, _)| gain > most)) {
                // Blocks are aligned in the base, so a better copy may show up to one block later.
                end = end.min(at + BLOCK);
                best = Some((gain, copy));
            }
        }
        at += 1;
    }
    best.map(|(_, copy)| copy)
}
