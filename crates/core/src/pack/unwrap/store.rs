//! Adding parts to the text, and the rows of the files that they make up to the tables.

use refrain_format::table::Content;
use refrain_unwrap::{self as unwrap, Arena, Digest, Part};
use rustc_hash::FxHashMap;

use crate::Result;
use crate::storage::arena_failure;
use crate::text::write::{Data, Deduplicator};
use crate::work::Meter;

/// A shorter part is not worth its place in the memory of later batches.
const SHORTEST_REMEMBERED: u64 = 1 << 10;
/// Between this many and twice as many parts are remembered, at about 45 bytes each.
const REMEMBERED: usize = 100_000;

/// The content numbers of the parts that have been stored, by their identities. Those of earlier
/// batches are remembered, since their text may be too far back to be compared.
#[derive(Default)]
pub struct StoredParts {
    batch: FxHashMap<Digest, u64>,
    recent: FxHashMap<Digest, u64>,
    older: FxHashMap<Digest, u64>,
    pinned: FxHashMap<Digest, u64>,
}

impl StoredParts {
    pub fn get(&self, part: &Part) -> Option<u64> {
        let maps = [&self.batch, &self.recent, &self.older, &self.pinned];
        maps.into_iter().find_map(|map| map.get(part.identity())).copied()
    }

    pub fn pinned(&self, identity: &Digest) -> Option<u64> {
        self.pinned.get(identity).copied()
    }

    /// Remembers `part` for good.
    pub fn pin(&mut self, part: &Part, number: u64) {
        self.pinned.insert(*part.identity(), number);
    }

    /// Adds a part that is not split, from its `data`, unless it lies in an input that has changed.
    pub fn add_leaf(
        &mut self,
        part: &Part,
        data: &mut dyn Data,
        (text, arena): (&mut Deduplicator, &Arena),
        meter: &Meter,
    ) -> Result<()> {
        match text.add(data, Some(part.size), None, meter)?.map_err(|it| it.downcast()) {
            Ok(added) => self.batch.extend(added.number.map(|number| (part.digest, number))),
            Err(Ok(unwrap::Error::InputChanged)) => {}
            Err(_) => return Err(arena_failure(arena)),
        }
        Ok(())
    }

    /// Adds the rows for `part` and for all that is nested in it, and gives its number. It gives
    /// nothing if one of its leaves could not be added.
    pub fn add_rows(&mut self, part: &Part, text: &mut Deduplicator) -> Result<Option<u64>> {
        let (None, Some(inside)) = (self.get(part), &part.inside) else {
            return Ok(self.get(part));
        };
        let mut numbers = Vec::with_capacity(inside.parts.len());
        for inner in &inside.parts {
            match self.add_rows(inner, text)? {
                None if inner.size > 0 => return Ok(None),
                number => numbers.push(number),
            }
        }
        let number =
            text.add_wrapped(Content { size: part.size, crc: part.crc }, numbers.into())?;
        self.batch.insert(*part.identity(), number);
        Ok(Some(number))
    }

    /// Ends a batch, of which these were the leaves.
    pub fn end_batch<'p>(&mut self, leaves: impl Iterator<Item = &'p Part>) {
        let long = leaves.filter(|leaf| leaf.size >= SHORTEST_REMEMBERED);
        let stored = Vec::from_iter(long.filter_map(|leaf| Some((leaf.digest, self.get(leaf)?))));
        self.batch = FxHashMap::default();
        for (digest, number) in stored {
            if self.recent.len() >= REMEMBERED {
                self.older = std::mem::take(&mut self.recent);
            }
            self.recent.insert(digest, number);
        }
    }
}
