//! Decoded parts of segments, kept between reads. It holds only what came from intact blocks, so
//! every read that needs a bad block meets the damage itself.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use lru::LruCache;

use super::phrases::Phrases;

/// What an item takes besides its bytes.
const OVERHEAD: usize = 256;

#[derive(Clone)]
pub(super) enum Decoded {
    Phrases(Arc<Phrases>),
    /// A prefix of a segment's literals, or all of them.
    Literals(Arc<Vec<u8>>),
}

impl Decoded {
    fn memory(&self) -> usize {
        match self {
            Self::Phrases(phrases) => OVERHEAD + phrases.memory(),
            Self::Literals(literals) => OVERHEAD + literals.len(),
        }
    }
}

pub struct BlockCache {
    budget: usize,
    held: Mutex<Held>,
}

struct Held {
    /// Keyed by the offset of the block that each was decoded from.
    items: LruCache<u64, Decoded>,
    memory: usize,
}

impl BlockCache {
    pub fn new(budget: usize) -> Self {
        Self { budget, held: Mutex::new(Held { items: LruCache::unbounded(), memory: 0 }) }
    }

    /// Whether the cache has any memory to keep blocks in.
    pub fn is_enabled(&self) -> bool {
        self.budget > 0
    }

    pub fn is_empty(&self) -> bool {
        self.held().items.is_empty()
    }

    fn held(&self) -> MutexGuard<'_, Held> {
        self.held.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn get(&self, offset: u64) -> Option<Decoded> {
        self.held().items.get(&offset).cloned()
    }

    pub(super) fn put(&self, offset: u64, item: Decoded) {
        if item.memory() > self.budget {
            return;
        }
        let mut held = self.held();
        held.memory += item.memory();
        held.memory -= held.items.put(offset, item).map_or(0, |old| old.memory());
        while held.memory > self.budget
            && let Some((_, oldest)) = held.items.pop_lru()
        {
            held.memory -= oldest.memory();
        }
    }
}
