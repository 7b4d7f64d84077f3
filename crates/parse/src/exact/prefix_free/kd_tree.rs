//! A k-d tree of numbered points that finds, among those below some number, the nearest in y
//! within a range of x.
//!
//! It is one array. A subtree is its least number, then its left half, its median and its right
//! half, so a search leaves out any subtree whose points all come too late.

use std::ops::Range;

/// A subtree with no more points than this is searched through.
const LEAF: usize = 6;
/// A subtree with fewer points than this is built by one thread.
const SHARED: usize = 1 << 14;

/// A point's x and y. No two have the same y.
pub type Point = (u32, u32);

pub struct KdTree(Vec<i32>);

pub struct Query {
    /// Only points with smaller numbers count.
    pub before: i32,
    pub from: Point,
    pub x: Range<u32>,
    /// It narrows to the space between the nearest points so far.
    pub y: Range<u32>,
    /// The nearest points below and above `from`.
    pub nearest: [Option<i32>; 2],
}

impl KdTree {
    pub fn new(mut numbers: Vec<i32>, point: &(impl Fn(i32) -> Point + Sync)) -> Self {
        build(&mut numbers, false, point);
        Self(numbers)
    }

    pub fn search(&self, query: &mut Query, point: &impl Fn(i32) -> Point) {
        query.search(&self.0, false, point);
    }
}

/// What a subtree is split by. Many points share an x, and those are split by y again.
fn key((x, y): Point, by_x: bool) -> Point {
    (if by_x { x } else { 0 }, y)
}

fn build(tree: &mut [i32], by_x: bool, point: &(impl Fn(i32) -> Point + Sync)) {
    if tree.len() <= LEAF {
        return;
    }
    let least = (0..tree.len()).min_by_key(|&at| tree[at]).unwrap_or(0);
    tree.swap(0, least);
    let rest = &mut tree[1..];
    let (left, _, right) =
        rest.select_nth_unstable_by_key(rest.len() / 2, |&it| key(point(it), by_x));
    if left.len() < SHARED {
        build(left, !by_x, point);
        build(right, !by_x, point);
    } else {
        rayon::join(|| build(left, !by_x, point), || build(right, !by_x, point));
    }
}

impl Query {
    fn search(&mut self, tree: &[i32], by_x: bool, point: &impl Fn(i32) -> Point) {
        if tree.len() <= LEAF {
            return tree.iter().for_each(|&number| self.consider(number, point));
        }
        if tree[0] >= self.before {
            return;
        }
        let (left, right) = tree[1..].split_at((tree.len() - 1) / 2);
        self.consider(tree[0], point);
        self.consider(right[0], point);
        let median = key(point(right[0]), by_x);
        let starts_left = key(self.from, by_x) < median;
        for goes_left in [starts_left, !starts_left] {
            if goes_left && key((self.x.start, self.y.start), by_x) < median {
                self.search(left, !by_x, point);
            } else if !goes_left && key((self.x.end - 1, self.y.end - 1), by_x) > median {
                self.search(&right[1..], !by_x, point);
            }
        }
    }

    #[inline]
    fn consider(&mut self, number: i32, point: &impl Fn(i32) -> Point) {
        if number >= self.before {
            return;
        }
        let (x, y) = point(number);
        if self.x.contains(&x) && self.y.contains(&y) {
            let is_above = y > self.from.1;
            self.nearest[usize::from(is_above)] = Some(number);
            self.y = if is_above { self.y.start..y } else { y + 1..self.y.end };
        }
    }
}
