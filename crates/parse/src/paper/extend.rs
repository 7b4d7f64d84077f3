//! Beyond the paper: fewer phrases from the same matches.
//!
//! A phrase ends where its block ends, seldom where its match does. So each repeat is run both ways
//! as far as it matches, and the text is covered again from left to right, always with the match
//! that reaches furthest. That is the smallest cover by these matches, so it never has more phrases
//! than the paper's parse.

use std::ops::Range;

use rayon::prelude::*;

use super::Error;
use super::compare::compare_each;
use super::work::Work;
use crate::Repeat;

/// Replaces `repeats`, which lie in `span`, by fewer and longer ones.
pub fn extend(work: &Work, span: Range<u64>, repeats: &mut Vec<Repeat>) -> Result<(), Error> {
    // Neighbours at one distance would all grow into the same match.
    repeats.dedup_by(|next, kept| {
        let continues = kept.end() == next.position && kept.distance() == next.distance();
        if continues {
            kept.length += next.length;
        }
        continues
    });
    let growth = compare_each(work, repeats, |comparer, repeat| {
        let before = comparer.match_before(repeat, repeat.position - span.start)?;
        let after = comparer.match_after(repeat, span.end - repeat.end())?;
        Ok((before, after))
    })?;
    for (repeat, (before, after)) in repeats.iter_mut().zip(growth) {
        repeat.position -= before;
        repeat.source -= before;
        repeat.length += before + after;
    }
    repeats.par_sort_unstable_by_key(|repeat| (repeat.position, repeat.source));
    cover(repeats);
    Ok(())
}

/// Reduces overlapping matches, in order of position, to disjoint repeats.
fn cover(matches: &mut Vec<Repeat>) {
    let mut kept = 0;
    let mut next = 0;
    let mut covered = 0;
    while let Some(&first) = matches.get(next) {
        let position = first.position.max(covered);
        let mut best = first;
        while let Some(&rival) = matches.get(next).filter(|rival| rival.position <= position) {
            if rival.end() > best.end() {
                best = rival;
            }
            next += 1;
        }
        covered = covered.max(best.end());
        // A single byte is one phrase either way, and a literal is the cheaper.
        if best.end() > position + 1 {
            let source = position - best.distance();
            matches[kept] = Repeat { position, source, length: best.end() - position };
            kept += 1;
        }
    }
    matches.truncate(kept);
}
