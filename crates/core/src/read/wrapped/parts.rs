//! The parts that have been decoded or rebuilt, and are still needed.

use std::collections::BTreeMap;

use refrain_unwrap::{Arena, PartData, Writer};
use rustc_hash::FxHashMap;

use super::schedule::PartUse;
use crate::Result;
use crate::catalog::Located;
use crate::storage::arena_failure;

/// Each open writer may hold a chunk's worth of memory outside the arena.
const MOST_WRITERS: usize = 32;

pub struct PartStore<'a> {
    arena: &'a Arena,
    uses: &'a FxHashMap<u64, PartUse>,
    at_hand: FxHashMap<u64, PartData>,
    /// Parts that are freed together share chunks. So there is a writer for each batch of last
    /// use, with the parts in it and the offsets at which they end.
    writers: BTreeMap<usize, (Writer, Vec<(u64, Located)>)>,
}

impl<'a> PartStore<'a> {
    pub fn new(arena: &'a Arena, uses: &'a FxHashMap<u64, PartUse>) -> Self {
        Self { arena, uses, at_hand: FxHashMap::default(), writers: BTreeMap::new() }
    }

    fn writer(&mut self, number: u64) -> Option<&mut (Writer, Vec<(u64, Located)>)> {
        let writer = self.writers.entry(self.uses.get(&number)?.last_batch);
        Some(writer.or_insert_with(|| (Writer::new(self.arena), Vec::new())))
    }

    /// Takes the next bytes of a content from the text, and keeps them if it is a part.
    pub fn write(&mut self, number: u64, bytes: &[u8]) -> Result<()> {
        let written = self.writer(number).map_or(Ok(()), |(writer, _)| writer.write(bytes));
        written.map_err(|_| arena_failure(self.arena))
    }

    /// Says that the content that was written last has passed its check.
    pub fn accept(&mut self, located: Located) -> Result<()> {
        if let Some((writer, parts)) = self.writer(located.number) {
            parts.push((writer.position(), located));
        }
        if self.writers.len() > MOST_WRITERS { self.close_writers() } else { Ok(()) }
    }

    /// Makes the parts that were accepted available.
    pub fn close_writers(&mut self) -> Result<()> {
        for (mut writer, parts) in std::mem::take(&mut self.writers).into_values() {
            let all = writer.take().map_err(|_| arena_failure(self.arena))?;
            for (end, Located { number, content, .. }) in parts {
                self.insert(number, PartData::new(all.slice(end - content.size..end), content.crc));
            }
        }
        Ok(())
    }

    pub fn insert(&mut self, number: u64, data: PartData) {
        let is_repeated = self.uses.get(&number).is_some_and(|used| used.is_repeated);
        self.at_hand.insert(number, if is_repeated { data.reused() } else { data });
    }

    pub fn get(&self, number: u64) -> Option<&PartData> {
        self.at_hand.get(&number)
    }

    pub fn free(&mut self, number: u64) {
        self.at_hand.remove(&number);
    }
}
