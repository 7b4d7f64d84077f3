//! The stores of git objects that earlier batches and snapshots have made, for later files to join.

use refrain_format::block::BlockKind;
use refrain_format::store_keys;
use refrain_unwrap::git::{History, Lineages, StoredHistory};
use refrain_unwrap::{Arena, Part};
use rustc_hash::FxHashMap;

use super::store::StoredParts;
use crate::Result;
use crate::read::{Reading, load_plain};

/// A store as it stands, and so all the stores that it grew from.
#[derive(Default)]
struct Lineage {
    /// The content number of each increment, and the increment while it is at hand.
    increments: Vec<(u64, Option<Part>)>,
    last_use: u64,
}

impl Lineage {
    fn held_bytes(&self) -> u64 {
        self.increments.iter().flat_map(|(_, part)| part).map(|part| part.size).sum()
    }
}

#[derive(Default)]
pub struct Stores {
    /// They give indices into `lineages`.
    pub keys: Lineages,
    lineages: Vec<Lineage>,
    /// The contents of the archive that is appended to, once its keys have been read.
    old_contents: Option<u64>,
    uses: u64,
    /// The payload of this snapshot's block of keys.
    pub new_keys: Vec<u8>,
}

impl Stores {
    /// Learns of the stores in the archive of `reading`.
    pub fn read_keys(&mut self, reading: &Reading) -> Result<()> {
        let catalog = reading.catalog;
        if self.old_contents.replace(catalog.next.first_content).is_some() {
            return Ok(());
        }
        let mut by_first = FxHashMap::default();
        for block in reading.layout.blocks_of(BlockKind::STORE_KEYS) {
            let payload = reading.blocks.payload(block)?.intact().unwrap_or_default();
            // They are only hints, so a block that cannot be read ends there.
            let _ = store_keys::decode(&payload, |first, keys| {
                let next = by_first.len();
                let lineage = *by_first.entry(first).or_insert(next);
                self.keys.extend(keys.into_iter().map(|key| (key, lineage)));
            });
        }
        let mut longest = vec![&[][..]; by_first.len()];
        for located in catalog.contents().filter(|it| it.is_wrapped && !by_first.is_empty()) {
            if let [_, increments @ ..] = catalog.parts(located.number)
                && let Some(&index) = increments.first().and_then(|&first| by_first.get(&first?))
                && increments.len() >= longest[index].len()
            {
                longest[index] = increments;
            }
        }
        let in_text = |&number: &Option<u64>| catalog.content(number?).filter(|it| !it.is_wrapped);
        let lineage = |parts: &[Option<u64>]| Lineage {
            increments: parts.iter().map_while(in_text).map(|it| (it.number, None)).collect(),
            last_use: 0,
        };
        self.lineages = longest.into_iter().map(lineage).collect();
        Ok(())
    }

    /// Gives each history the increments of its store, as far as they can be had. Those of the `old`
    /// archive are decoded in one pass, and damage to them is an error.
    pub fn attach(
        &mut self,
        histories: Vec<History>,
        old: Option<&Reading>,
        arena: &Arena,
        stored: &mut StoredParts,
    ) -> Result<Vec<(History, Vec<Part>)>> {
        let used = histories.iter().filter_map(|history| history.lineage);
        let lacking = used.flat_map(|index| &self.lineages[index].increments);
        let lacking =
            lacking.filter(|(number, part)| part.is_none() && Some(*number) < self.old_contents);
        let lacking = Vec::from_iter(lacking.map(|&(number, _)| number));
        let loaded =
            old.map_or(Ok(FxHashMap::default()), |old| load_plain(old, &lacking, arena))?;
        loaded.iter().for_each(|(&number, part)| stored.pin(part, number));
        let mut increments = |index: usize| {
            let all = self.lineages[index].increments.iter_mut();
            Vec::from_iter(all.map_while(|(number, part)| {
                *part = part.take().or_else(|| loaded.get(number).cloned());
                part.clone()
            }))
        };
        let attach = |history: History| {
            let increments = history.lineage.map(&mut increments).unwrap_or_default();
            (history, increments)
        };
        Ok(histories.into_iter().map(attach).collect())
    }

    /// Takes note of a history whose batch has been stored. Its increment may have been left out.
    pub fn add(&mut self, history: StoredHistory, stored: &mut StoredParts) {
        let StoredHistory { increments, mut keys, lineage, .. } = history;
        let numbered = increments.into_iter().map(|part| Some((stored.get(&part)?, Some(part))));
        let Some(increments) = numbered.collect::<Option<Vec<_>>>() else { return };
        let Some(&(first, _)) = increments.first() else { return };
        increments
            .iter()
            .for_each(|(number, part)| part.iter().for_each(|it| stored.pin(it, *number)));
        // One whose increments were freed has started anew.
        let is_same = |&index: &usize| {
            self.lineages[index].increments.first().is_some_and(|it| it.0 == first)
        };
        let index = lineage.filter(is_same).unwrap_or_else(|| {
            self.lineages.push(Lineage::default());
            self.lineages.len() - 1
        });
        self.uses += 1;
        self.lineages[index] = Lineage { increments, last_use: self.uses };
        keys.retain(|&key| self.keys.insert(key, index) != Some(index));
        store_keys::put(&mut self.new_keys, first, &keys);
    }

    /// Frees the increments that were used least lately, until the rest have at most `most` bytes.
    /// The latest store stays unless that is 0, since the next batch may have more of its files.
    pub fn release_to(&mut self, most: u64) {
        let mut held = Vec::from_iter(self.lineages.iter_mut().filter(|it| it.held_bytes() > 0));
        held.sort_by_key(|lineage| std::cmp::Reverse(lineage.last_use));
        let mut bytes = 0;
        for (index, lineage) in held.into_iter().enumerate() {
            bytes += lineage.held_bytes();
            if bytes > most && (index > 0 || most == 0) {
                lineage.increments.iter_mut().for_each(|(_, part)| *part = None);
            }
        }
    }
}
