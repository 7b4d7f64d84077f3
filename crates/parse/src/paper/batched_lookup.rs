//! Looking up windows a batch at a time: first in a filter, and those that pass it in the table.
//! Neither stage branches on what it has just read, so many reads are under way at once.

use super::bloom::Bloom;
use super::fingerprinter::BATCH;
use super::firsts::Firsts;

pub struct BatchedLookup<'a> {
    filter: &'a Bloom<'a>,
    table: &'a Firsts<'a>,
    /// Where the blocks start that have not been passed yet. The table knows of those windows.
    blocks: &'a [u64],
    /// The fingerprint and the position of each window that has passed the filter.
    passed: [(u64, u64); 2 * BATCH],
    count: usize,
}

impl<'a> BatchedLookup<'a> {
    pub fn new(filter: &'a Bloom, table: &'a Firsts, blocks: &'a [u64]) -> Self {
        Self { filter, table, blocks, passed: [(0, 0); _], count: 0 }
    }

    /// Adds the windows from `start` on, which lie after all so far.
    #[inline]
    pub fn add(&mut self, start: u64, fingerprints: &[u64]) {
        let mut is_known = [false; BATCH];
        for (is_known, &fingerprint) in is_known.iter_mut().zip(fingerprints) {
            *is_known = self.filter.may_contain(fingerprint);
        }
        while let Some(&block) = self.blocks.first()
            && block < start + fingerprints.len() as u64
        {
            self.blocks = &self.blocks[1..];
            block.checked_sub(start).inspect(|&offset| is_known[offset as usize] = false);
        }
        let mut count = self.count;
        for ((&fingerprint, position), is_known) in fingerprints.iter().zip(start..).zip(is_known) {
            self.passed[count % (2 * BATCH)] = (fingerprint, position);
            count += usize::from(is_known);
        }
        self.count = count;
        if count >= BATCH / 4 {
            self.finish();
        }
    }

    /// Looks up the windows that are still waiting.
    pub fn finish(&mut self) {
        let passed = &self.passed[..std::mem::take(&mut self.count)];
        passed.iter().for_each(|&(fingerprint, _)| self.table.prefetch(fingerprint));
        passed.iter().for_each(|&(fingerprint, position)| self.table.note(fingerprint, position));
    }
}
