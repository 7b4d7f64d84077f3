//! Making an object from its chain of deltas, with the objects that were made lately.
//!
//! Work mostly follows a chain, so its next base is among the recent objects. Every sixteenth of a
//! chain is kept longer, which bounds the cost of a jump.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

use lru::LruCache;
use rustc_hash::FxBuildHasher;

use super::object::Object;
use crate::error::{Error, Result};
use crate::job::Job;
use crate::parallel::lock;

const CHECKPOINT_EVERY: u32 = 16;
/// The bytes of recent objects and of checkpoints, for each thread up to [`MOST_THREADS`].
const BUDGETS: [u64; 2] = [6 << 20, 16 << 20];
const MOST_THREADS: usize = 8;
/// What an object takes besides its bytes, and what a long one counts for.
const OVERHEAD: u64 = 192;
const LONG_WEIGHT: u64 = 2 << 20;

/// The [serial number](new_serial) of what holds an object, and its number there.
pub type Key = (u64, u32);

pub fn new_serial() -> u64 {
    static NEXT: AtomicU64 = AtomicU64::new(1);
    NEXT.fetch_add(1, Relaxed)
}

/// Objects that are each whole, or made from one other.
pub trait Chains {
    /// The key of an object, and the number of its base.
    fn link(&self, number: u32) -> (Key, Option<u32>);

    fn make(&self, job: &Job, number: u32, base: Option<&Object>) -> Result<Object>;

    fn get(&self, job: &Job, number: u32) -> Result<Arc<Object>> {
        let mut lacking = Vec::new();
        let mut made = None;
        let mut cache = lock(&job.shared.objects.0);
        let mut next = Some(number);
        while let (Some(number), None) = (next, &made) {
            let (key, base) = self.link(number);
            made = cache.iter_mut().find_map(|class| class.objects.get(&key).cloned());
            lacking.extend(made.is_none().then_some((number, key)));
            next = base;
        }
        drop(cache);
        for (number, key) in lacking.into_iter().rev() {
            let object = self.make(job, number, made.as_ref().map(|base| &*base.object))?;
            job.count_made(object.len() + OVERHEAD)?;
            let cached = Cached { object: object.into(), depth: made.map_or(0, |it| it.depth + 1) };
            job.shared.objects.put(key, cached.clone());
            made = Some(cached);
        }
        made.map(|cached| cached.object).ok_or(Error::Mismatch)
    }
}

#[derive(Clone)]
struct Cached {
    object: Arc<Object>,
    depth: u32,
}

impl Cached {
    fn weight(&self) -> u64 {
        match &*self.object {
            Object::Held(bytes, links) => (bytes.len() + size_of_val(&links[..])) as u64 + OVERHEAD,
            Object::Long(_) => LONG_WEIGHT,
        }
    }
}

struct Class {
    objects: LruCache<Key, Cached, FxBuildHasher>,
    weight: u64,
}

impl Default for Class {
    fn default() -> Self {
        Self { objects: LruCache::unbounded_with_hasher(FxBuildHasher), weight: 0 }
    }
}

/// The recent objects, and the checkpoints.
#[derive(Default)]
pub struct ObjectCache(Mutex<[Class; 2]>);

impl ObjectCache {
    fn put(&self, key: Key, cached: Cached) {
        let index = usize::from(cached.depth.is_multiple_of(CHECKPOINT_EVERY));
        let threads = rayon::current_num_threads().clamp(2, MOST_THREADS);
        let class = &mut lock(&self.0)[index];
        class.weight += cached.weight();
        class.weight -= class.objects.put(key, cached).map_or(0, |old| old.weight());
        // Each thread's latest stays however large it is, or a chain would start again at each step.
        while class.weight > BUDGETS[index] * threads as u64
            && class.objects.len() > threads
            && let Some((_, oldest)) = class.objects.pop_lru()
        {
            class.weight -= oldest.weight();
        }
    }
}
