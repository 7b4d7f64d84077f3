//! The default parser: one pass, in fixed memory, with no window.
//!
//! The text arrives in chunks, and each goes through four stages:
//!
//! 1. [`Anchors`] picks positions by their bytes, and hashes a key at each.
//! 2. The [`Index`] records those in its tables, and gives the earlier positions as [`Leads`].
//! 3. A [`Matcher`] compares the bytes at the leads, and chooses the copies.
//! 4. The [`Seam`] lets the last copy of the chunk before run on.
//!
//! The first and the third need no order, and are most of the work. [`Parser`] runs them all.
//!
//! It is fast because the scan for anchors is SIMD, table slots and sources are prefetched,
//! anchors are sparser inside copies and in text that has long gone unmatched, and faraway text is
//! read only as often as such reads find matches.

mod anchors;
mod compare;
mod cover;
mod hash;
mod index;
mod matcher;
mod seam;
mod simd;
mod tables;
#[cfg(test)]
mod tests;
mod tuning;

use std::io;

pub use anchors::{Anchors, Density, SAMPLE_SPACING, fingerprints, similarity_keys};
pub use compare::{Lookbehind, View};
pub use index::{Index, Leads};
pub use matcher::Matcher;
pub use seam::Seam;
pub(crate) use simd::prefetch;
pub use tuning::{Shortest, Tuning, has_few_letters};

use crate::Repeat;

/// The sampled parser on one thread. Give it the chunks of a text in order.
pub struct Parser {
    index: Index,
    matcher: Matcher,
    seam: Seam,
}

impl Parser {
    /// A parser at the start of a text. It fails if there is no memory for the tables.
    pub fn new(tuning: Tuning) -> io::Result<Self> {
        Ok(Self {
            index: Index::new(tuning)?,
            matcher: Matcher::new(tuning),
            seam: Seam::default(),
        })
    }

    /// The copies of the next chunk, in order. One that runs on from the chunk before has the
    /// same distance as that chunk's last. `window_start` is as for [`Matcher::parse`].
    pub fn parse<H: Lookbehind>(&mut self, view: View<'_, H>, window_start: u64) -> Vec<Repeat> {
        let View { start, chunk, lookbehind } = view;
        let anchors = Anchors::new(chunk, self.index.tuning(), self.index.density());
        let leads = self.index.look_up(start, chunk, anchors);
        let mut repeats =
            self.matcher.parse(View { start, chunk, lookbehind }, &leads, window_start);
        self.seam.join(View { start, chunk, lookbehind }, &mut repeats);
        repeats
    }
}
