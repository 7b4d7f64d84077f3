//! The objects that were made lately from chains of deltas.
//!
//! Work mostly follows a chain, so its next base is among the recent objects. Every sixteenth of a
//! chain is kept longer, which bounds the cost of a jump.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use lru::LruCache;
use rustc_hash::FxBuildHasher;

use super::object::Object;
use crate::parallel::lock;

const CHECKPOINT_EVERY: u32 = 16;
/// The bytes of recent objects and of checkpoints, for each thread up to [`MOST_THREADS`].
const RECENT_BYTES: u64 = 4 << 20;
const CHECKPOINT_BYTES: u64 = 16 << 20;
const MOST_THREADS: usize = 16;
/// A walk of the history goes along the chains of all folders at once.
const WIDE_BYTES: u64 = 48 << 20;
/// A smaller object that starts a chain is quick to make again, and is mostly alone.
const SMALL_ROOT: u64 = 4 << 10;
/// What an object counts for besides its bytes, and what a long one counts for.
pub const OVERHEAD: u64 = 512;
const LONG_WEIGHT: u64 = 2 << 20;

/// The [serial number](new_serial) of what holds an object, and its number there.
pub type Key = (u64, u32);

pub fn new_serial() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Relaxed)
}

#[derive(Clone)]
pub struct Cached {
    pub object: Arc<Object>,
    /// The deltas between it and the start of its chain.
    pub depth: u32,
}

impl Cached {
    fn weight(&self) -> u64 {
        match &*self.object {
            Object::Held(bytes, links) => (bytes.len() + size_of_val(&links[..])) as u64 + OVERHEAD,
            Object::Long(_) => LONG_WEIGHT,
        }
    }
}

struct Lru {
    objects: LruCache<Key, Cached, FxBuildHasher>,
    weight: u64,
    is_wide: bool,
}

impl Default for Lru {
    fn default() -> Self {
        Self { objects: LruCache::unbounded_with_hasher(FxBuildHasher), weight: 0, is_wide: false }
    }
}

impl Lru {
    fn get(&mut self, key: Key) -> Option<Cached> {
        self.objects.get(&key).cloned()
    }

    /// The latest two stay however large they are, or a chain would start again at each step.
    fn put(&mut self, key: Key, cached: Cached, budget: u64) {
        self.weight += cached.weight();
        self.weight -= self.objects.put(key, cached).map_or(0, |old| old.weight());
        while self.weight > budget
            && self.objects.len() > 2
            && let Some((_, oldest)) = self.objects.pop_lru()
        {
            self.weight -= oldest.weight();
        }
    }
}

/// Each thread has its own recent objects, since to free another's memory is slow.
#[derive(Default)]
pub struct ObjectCache {
    recent: [Mutex<Lru>; MOST_THREADS],
    checkpoints: Mutex<Lru>,
}

impl ObjectCache {
    fn recent(&self) -> &Mutex<Lru> {
        &self.recent[rayon::current_thread_index().unwrap_or(0) % MOST_THREADS]
    }

    /// Follows the chain from `number` until an object is at hand. It gives that, and those before it.
    pub fn nearest(
        &self,
        number: u32,
        link: impl Fn(u32) -> (Key, Option<u32>),
    ) -> (Option<Cached>, Vec<(u32, Key)>) {
        let (mut recent, mut lacking, mut next) = (lock(self.recent()), Vec::new(), Some(number));
        while let Some(number) = next {
            let (key, base) = link(number);
            if let found @ Some(_) = recent.get(key).or_else(|| lock(&self.checkpoints).get(key)) {
                return (found, lacking);
            }
            lacking.push((number, key));
            next = base;
        }
        (None, lacking)
    }

    pub fn put(&self, key: Key, cached: Cached) {
        if cached.depth.is_multiple_of(CHECKPOINT_EVERY)
            && (cached.depth > 0 || cached.weight() > SMALL_ROOT)
        {
            let threads = rayon::current_num_threads().clamp(2, MOST_THREADS) as u64;
            lock(&self.checkpoints).put(key, cached.clone(), threads * CHECKPOINT_BYTES);
        }
        let mut recent = lock(self.recent());
        let budget = if recent.is_wide { WIDE_BYTES } else { RECENT_BYTES };
        recent.put(key, cached, budget);
    }

    /// Runs `work`, which must stay on this thread, with room for many more recent objects.
    pub fn widened<T>(&self, work: impl FnOnce() -> T) -> T {
        lock(self.recent()).is_wide = true;
        let result = work();
        *lock(self.recent()) = Lru::default();
        result
    }
}
