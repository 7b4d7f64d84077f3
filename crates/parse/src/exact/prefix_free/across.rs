//! Matches that run across a trigger.
//!
//! Each cut between two blocks is a point. Its x is the rank of the block before it, read
//! backwards, and its y the rank of all the text after it. The blocks that end as the phrase's does
//! are a range of x. Of the earlier points in that range, one of the two nearest in y goes on
//! matching longest.

use std::ops::Range;

use rayon::prelude::*;

use super::dictionary::{Dictionary, Match};
use super::kd_tree::{KdTree, Point, Query};
use crate::exact::TextError;
use crate::paper::work::filled;

/// Blocks from one stored start to the next. The others are added up when they are needed.
const STARTS_APART: usize = 16;

pub struct Across<'a> {
    points: Points<'a>,
    tree: KdTree,
    /// The distinct blocks in the order of x.
    by_end: Vec<i32>,
    /// For each distinct block, the least y of a suffix that starts with it.
    first_ranks: Vec<u32>,
    starts: Vec<u64>,
}

struct Points<'a> {
    dictionary: &'a Dictionary,
    /// The x of each distinct block.
    end_ranks: Vec<u32>,
    /// The rank of each suffix of the sequence.
    ranks: Vec<u32>,
}

impl Points<'_> {
    /// The point after the block at `index`.
    #[inline]
    fn after(&self, index: i32) -> Point {
        let number = self.dictionary.sequence[index as usize];
        (self.end_ranks[number as usize], self.ranks[index as usize + 1])
    }
}

impl<'a> Across<'a> {
    /// `suffixes` is the suffix array of the dictionary's sequence.
    pub fn new(dictionary: &'a Dictionary, mut suffixes: Vec<i32>) -> Result<Self, TextError> {
        let Dictionary { distinct, sequence, .. } = dictionary;
        let mut by_end: Vec<i32> = (0..distinct.len() as i32).collect();
        by_end.par_sort_unstable_by(|&a, &b| {
            dictionary.block(a).compare_reversed(&dictionary.block(b))
        });
        let points =
            Points { dictionary, end_ranks: inverse(&by_end)?, ranks: inverse(&suffixes)? };

        let mut first_ranks = filled(distinct.len() + 1, u32::default)?;
        sequence.iter().for_each(|&number| first_ranks[number as usize + 1] += 1);
        (1..first_ranks.len()).for_each(|number| first_ranks[number] += first_ranks[number - 1]);
        let advance = |start: &mut u64, numbers: &[i32]| {
            let strides: u64 = numbers.iter().map(|&number| dictionary.stride(number)).sum();
            Some(std::mem::replace(start, *start + strides))
        };
        let starts = sequence.chunks(STARTS_APART).scan(0, advance).collect();

        // The tree takes over the array's memory. No cut follows the last block.
        suffixes.pop();
        suffixes.iter_mut().zip(0..).for_each(|(slot, index)| *slot = index);
        let tree = KdTree::new(suffixes, &|index| points.after(index));
        Ok(Self { points, tree, by_end, first_ranks, starts })
    }

    /// The longest match that starts `rest` bytes before the end of the block at `index`, and takes
    /// in all of those.
    pub fn longest(&self, index: usize, rest: u64) -> Match {
        let dictionary = self.points.dictionary;
        let [own, next, ..] = dictionary.sequence[index..] else { return Match::default() };
        let overlap = dictionary.triggers.length() as u64;
        let from = self.points.after(index as i32);
        let (own_block, next_block) = (dictionary.block(own), dictionary.block(next));
        let x = around(from.0, self.by_end.len() as u32, |x| {
            dictionary.block(self.by_end[x as usize]).common_suffix(&own_block) >= rest
        });
        // Every point in that range is followed by the same trigger, which bounds y as well.
        let numbers = around(next as u32, self.by_end.len() as u32, |number| {
            dictionary.block(number as i32).common_prefix(&next_block) >= overlap
        });
        let y = self.first_ranks[numbers.start as usize]..self.first_ranks[numbers.end as usize];
        let mut query = Query { before: index as i32, from, x, y, nearest: [None; 2] };
        self.tree.search(&mut query, &|index| self.points.after(index));

        let before_cut = rest - overlap;
        let matches = query.nearest.into_iter().flatten().map(|earlier| Match {
            length: before_cut + self.common_prefix(earlier as usize + 1, index + 1),
            source: self.start(earlier as usize + 1) - before_cut,
        });
        matches.max().unwrap_or_default()
    }

    /// The bytes that the text has in common from the starts of two blocks.
    fn common_prefix(&self, earlier: usize, later: usize) -> u64 {
        let dictionary = self.points.dictionary;
        let sequence = &dictionary.sequence;
        let pairs = sequence[earlier..].iter().zip(&sequence[later..sequence.len() - 1]);
        let (equal, bytes) =
            pairs.take_while(|(a, b)| a == b).fold((0, 0), |(count, bytes), (&number, _)| {
                (count + 1, bytes + dictionary.stride(number))
            });
        let [a, b] = [earlier, later].map(|index| dictionary.block(sequence[index + equal]));
        bytes + a.common_prefix(&b)
    }

    fn start(&self, index: usize) -> u64 {
        let dictionary = self.points.dictionary;
        let since = &dictionary.sequence[index - index % STARTS_APART..index];
        self.starts[index / STARTS_APART]
            + since.iter().map(|&it| dictionary.stride(it)).sum::<u64>()
    }
}

fn inverse(permutation: &[i32]) -> Result<Vec<u32>, TextError> {
    let mut places = filled(permutation.len(), u32::default)?;
    permutation.iter().zip(0..).for_each(|(&value, place)| places[value as usize] = place);
    Ok(places)
}

/// The unbroken range around `middle`, and below `end`, in which `holds`. Most are short, so the
/// steps start small.
fn around(middle: u32, end: u32, holds: impl Fn(u32) -> bool) -> Range<u32> {
    let reach = |most: u32, holds: &dyn Fn(u32) -> bool| {
        let (mut reached, mut step) = (0, 1);
        while step <= most - reached && holds(reached + step) {
            reached += step;
            step *= 2;
        }
        while step > 1 {
            step /= 2;
            if step <= most - reached && holds(reached + step) {
                reached += step;
            }
        }
        reached
    };
    let below = reach(middle, &|distance| holds(middle - distance));
    middle - below..middle + 1 + reach(end - 1 - middle, &|distance| holds(middle + distance))
}
