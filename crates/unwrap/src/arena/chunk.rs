//! The arena's chunks, and how they move between memory and the temporary file.

use std::collections::VecDeque;
use std::io;
use std::ops::Range;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Mutex, PoisonError, RwLock, RwLockWriteGuard, Weak};

use twox_hash::XxHash3_64;
use zstd::bulk::{Compressor, Decompressor};

use super::spill::{Spill, SpillFile};
use crate::error::{Error, Result};
use crate::parallel::{Pool, lock};

/// Larger chunks compress better, and make a short read from an evicted one dearer.
pub const CHUNK: usize = 128 << 10;
/// About what a cached chunk takes in memory besides its bytes.
const OVERHEAD: usize = 64;
/// The levels of zstd for a chunk that stays in memory, and for one that goes to the temporary file.
/// The second is the lowest that does about as well as gzip on source code, in chunks this small.
const MEMORY_LEVEL: i32 = 1;
const FILE_LEVEL: i32 = 3;
/// Compressed chunks leave this much to the cache, but from one to three eighths of the budget.
const AMPLE_CACHE: usize = 16 << 20;
/// Writers copy instead of sharing once their spans have this many ranges in all. Otherwise hostile
/// recipes could multiply the ranges, each of which takes 24 bytes.
const MOST_SHARED: usize = 1 << 20;

/// The most that compressed chunks may take of an arena's `budget`.
fn most_compressed(budget: usize) -> usize {
    budget - AMPLE_CACHE.clamp(budget / 8, budget / 8 * 3)
}

/// An input that is read where it lies.
pub trait Source: Send + Sync {
    /// Fills `buffer` from `offset`. It gives `false` if it cannot.
    fn read_at(&self, offset: u64, buffer: &mut [u8]) -> bool;
}

/// A handle to one arena. Clones share it.
#[derive(Clone)]
pub struct Arena(Arc<Store>);

struct Store {
    budget: usize,
    compresses: bool,
    /// The chunks whose plain bytes are in memory, oldest first, and those bytes' sum.
    cache: Mutex<VecDeque<Weak<Chunk>>>,
    cached_bytes: AtomicUsize,
    /// What the evicted chunks take that are still in memory.
    evicted_bytes: AtomicUsize,
    shared_ranges: AtomicUsize,
    spill: RwLock<Spill>,
    failure: Mutex<Option<io::Error>>,
    compressors: Pool<Compressor<'static>>,
    decompressors: Pool<Decompressor<'static>>,
}

pub(super) struct Chunk {
    arena: Arena,
    length: usize,
    is_compressible: bool,
    state: Mutex<ChunkState>,
}

struct ChunkState {
    cached: Option<Arc<Vec<u8>>>,
    /// Whether it was read since eviction last passed over it, which earns it a second chance.
    was_read: bool,
    backing: Backing,
}

/// Where a chunk's bytes are when they are not cached. They are compressed if they are fewer.
enum Backing {
    None,
    Memory(Box<[u8]>),
    Spilled(Range<u64>),
    /// The hash is taken at the first read, so that a later one notices a change.
    Input {
        source: Arc<dyn Source>,
        offset: u64,
        hash: Option<u64>,
    },
}

impl Arena {
    /// Keeps up to `budget` bytes in memory, and the rest in `file`.
    pub fn new(budget: usize, file: Box<dyn SpillFile>) -> Self {
        Self::with(budget, true, file)
    }

    /// The same, but nothing is compressed, which is quicker and takes more space.
    pub fn uncompressed(budget: usize, file: Box<dyn SpillFile>) -> Self {
        Self::with(budget, false, file)
    }

    fn with(budget: usize, compresses: bool, file: Box<dyn SpillFile>) -> Self {
        Self(Arc::new(Store {
            budget,
            compresses,
            cache: Mutex::default(),
            cached_bytes: 0.into(),
            evicted_bytes: 0.into(),
            shared_ranges: 0.into(),
            spill: Spill::new(file).into(),
            failure: None.into(),
            compressors: Pool::default(),
            decompressors: Pool::default(),
        }))
    }

    pub(crate) fn budget(&self) -> usize {
        self.0.budget
    }

    /// The cause of the latest [`Error::Scratch`]. It is a copy, since several threads may ask.
    pub fn failure(&self) -> Option<io::Error> {
        lock(&self.0.failure).as_ref().map(|error| match error.raw_os_error() {
            Some(code) => io::Error::from_raw_os_error(code),
            None => io::Error::new(error.kind(), error.to_string()),
        })
    }

    /// Whether a writer will soon have to stop and evict chunks.
    pub fn is_nearly_full(&self) -> bool {
        self.is_over(self.0.budget / 8 * 7)
    }

    /// Evicts chunks ahead of need. Workers call it so that a lone writer need not do it all.
    pub fn evict_ahead(&self) {
        // A writer that needs the space meets the same failure.
        let _ = self.evict_to(self.0.budget / 8 * 7);
    }

    /// Gets back under the budget, after a write.
    pub fn enforce_budget(&self) -> Result<()> {
        self.evict_to(self.0.budget)?;
        // Only a temporary file that failed can have left this much in memory.
        if self.0.evicted_bytes.load(Relaxed) > self.0.budget {
            Err(Error::Scratch)
        } else {
            Ok(())
        }
    }

    /// An eighth of the budget is always left to the cache.
    fn is_over(&self, limit: usize) -> bool {
        let Store { budget, cached_bytes, evicted_bytes, .. } = &*self.0;
        cached_bytes.load(Relaxed)
            > limit.saturating_sub(evicted_bytes.load(Relaxed)).max(budget / 8)
    }

    fn evict_to(&self, limit: usize) -> Result<()> {
        while self.is_over(limit) {
            let Some(oldest) = lock(&self.0.cache).pop_front() else { break };
            oldest.upgrade().map_or(Ok(()), |chunk| chunk.evict())?;
        }
        Ok(())
    }

    /// It may pass the budget, until that is [enforced](Self::enforce_budget).
    pub(super) fn add(&self, mut bytes: Vec<u8>, is_compressible: bool) -> Arc<Chunk> {
        bytes.shrink_to_fit();
        let chunk = self.chunk(bytes.len(), Backing::None, is_compressible);
        chunk.cache(&mut lock(&chunk.state), bytes.into());
        chunk
    }

    pub(super) fn add_input(&self, source: Arc<dyn Source>, range: Range<u64>) -> Arc<Chunk> {
        let backing = Backing::Input { source, offset: range.start, hash: None };
        self.chunk((range.end - range.start) as usize, backing, false)
    }

    fn chunk(&self, length: usize, backing: Backing, is_compressible: bool) -> Arc<Chunk> {
        let state = ChunkState { cached: None, was_read: false, backing }.into();
        Arc::new(Chunk { arena: self.clone(), length, is_compressible, state })
    }

    fn enqueue(&self, chunk: &Arc<Chunk>) {
        let mut cache = lock(&self.0.cache);
        // Chunks that were dropped are forgotten here, before the queue grows.
        if cache.len() == cache.capacity() {
            cache.retain(|chunk| chunk.strong_count() > 0);
            let live = cache.len();
            cache.reserve(live);
        }
        cache.push_back(Arc::downgrade(chunk));
    }

    fn spill(&self) -> RwLockWriteGuard<'_, Spill> {
        self.0.spill.write().unwrap_or_else(PoisonError::into_inner)
    }

    fn read_spilled(&self, offset: u64, buffer: &mut [u8]) -> Result<()> {
        let spill = self.0.spill.read().unwrap_or_else(PoisonError::into_inner);
        spill.read(offset, buffer).map_err(|error| self.fail(error))
    }

    fn fail(&self, error: io::Error) -> Error {
        *lock(&self.0.failure) = Some(error);
        Error::Scratch
    }

    /// Gives `plain` itself unless compressing makes it shorter.
    fn compress(&self, plain: &[u8], level: i32) -> Box<[u8]> {
        let attempt = || {
            let mut compressor = self.0.compressors.take();
            compressor.set_compression_level(level).ok()?;
            let compressed = compressor.compress(plain).ok();
            self.0.compressors.give_back(compressor);
            compressed.filter(|compressed| compressed.len() < plain.len())
        };
        self.0.compresses.then(attempt).flatten().as_deref().unwrap_or(plain).into()
    }

    fn decompress(&self, stored: &[u8], length: usize) -> Result<Vec<u8>> {
        if stored.len() == length {
            return Ok(stored.into());
        }
        let mut decompressor = self.0.decompressors.take();
        let plain = decompressor.decompress(stored, length);
        self.0.decompressors.give_back(decompressor);
        match plain {
            Ok(plain) if plain.len() == length => Ok(plain),
            _ => Err(self.fail(io::Error::other("it does not hold what was written to it"))),
        }
    }
}

impl Chunk {
    pub fn len(&self) -> usize {
        self.length
    }

    pub fn is_input(&self) -> bool {
        matches!(lock(&self.state).backing, Backing::Input { .. })
    }

    /// Gives `each` the bytes of `range`.
    pub fn visit<T>(
        self: &Arc<Self>,
        range: Range<usize>,
        each: impl FnOnce(&[u8]) -> T,
    ) -> Result<T> {
        let mut state = lock(&self.state);
        if let Some(cached) = state.cached.clone() {
            state.was_read = true;
            drop(state);
            return Ok(each(&cached[range]));
        }
        // What is not compressed can be read in part, and the system caches it.
        if let Backing::Spilled(Range { start, end }) = state.backing
            && end - start == self.length as u64
        {
            drop(state);
            let mut bytes = vec![0; range.len()];
            self.arena.read_spilled(start + range.start as u64, &mut bytes)?;
            return Ok(each(&bytes));
        }
        let bytes = Arc::new(self.load(&mut state.backing)?);
        self.cache(&mut state, bytes.clone());
        drop(state);
        // A read needs no space, so it goes on if the temporary file is full.
        let _ = self.arena.enforce_budget();
        Ok(each(&bytes[range]))
    }

    fn load(&self, backing: &mut Backing) -> Result<Vec<u8>> {
        match backing {
            Backing::None => Err(Error::Scratch),
            Backing::Memory(stored) => self.arena.decompress(stored, self.length),
            Backing::Spilled(range) => {
                let mut stored = vec![0; (range.end - range.start) as usize];
                self.arena.read_spilled(range.start, &mut stored)?;
                self.arena.decompress(&stored, self.length)
            }
            Backing::Input { source, offset, hash } => {
                let mut bytes = vec![0; self.length];
                let found =
                    source.read_at(*offset, &mut bytes).then(|| XxHash3_64::oneshot(&bytes));
                let is_same = found.is_some_and(|found| *hash.get_or_insert(found) == found);
                if is_same { Ok(bytes) } else { Err(Error::InputChanged) }
            }
        }
    }

    fn cache(self: &Arc<Self>, state: &mut ChunkState, bytes: Arc<Vec<u8>>) {
        state.cached = Some(bytes);
        self.arena.0.cached_bytes.fetch_add(self.length + OVERHEAD, Relaxed);
        self.arena.enqueue(self);
    }

    /// Takes the chunk out of the cache, if its bytes can be loaded again.
    pub fn uncache(&self) {
        let mut state = lock(&self.state);
        if !matches!(state.backing, Backing::None) && state.cached.take().is_some() {
            state.was_read = false;
            self.arena.0.cached_bytes.fetch_sub(self.length + OVERHEAD, Relaxed);
        }
    }

    /// Takes the chunk out of the cache. If the temporary file fails, the bytes stay in memory.
    fn evict(self: &Arc<Self>) -> Result<()> {
        let Self { arena, length, .. } = &**self;
        let Store { budget, cached_bytes, evicted_bytes, .. } = &*arena.0;
        let mut state = lock(&self.state);
        if std::mem::take(&mut state.was_read) {
            arena.enqueue(self);
            return Ok(());
        }
        let Some(plain) = state.cached.take() else { return Ok(()) };
        cached_bytes.fetch_sub(length + OVERHEAD, Relaxed);
        let Backing::None = state.backing else { return Ok(()) };
        let stays = self.is_compressible
            && evicted_bytes.load(Relaxed) + length <= most_compressed(*budget);
        let stored = match self.is_compressible {
            true => arena.compress(&plain, if stays { MEMORY_LEVEL } else { FILE_LEVEL }),
            false => plain[..].into(),
        };
        let written = (!stays).then(|| arena.spill().write(&stored)).transpose();
        state.backing = match &written {
            Ok(Some(range)) => Backing::Spilled(range.clone()),
            _ => {
                evicted_bytes.fetch_add(stored.len(), Relaxed);
                Backing::Memory(stored)
            }
        };
        written.map(drop).map_err(|error| arena.fail(error))
    }
}

impl Drop for Chunk {
    fn drop(&mut self) {
        let Store { cached_bytes, evicted_bytes, .. } = &*self.arena.0;
        let state = self.state.get_mut().unwrap_or_else(PoisonError::into_inner);
        if state.cached.is_some() {
            cached_bytes.fetch_sub(self.length + OVERHEAD, Relaxed);
        }
        match &state.backing {
            Backing::Memory(stored) => _ = evicted_bytes.fetch_sub(stored.len(), Relaxed),
            Backing::Spilled(range) => self.arena.spill().free(range.clone()),
            Backing::None | Backing::Input { .. } => {}
        }
    }
}

/// A span's part of the arena's allowance of shared ranges, which it gives back when dropped.
pub(super) struct Lease {
    arena: Arena,
    ranges: usize,
}

impl Lease {
    pub fn new(arena: &Arena) -> Self {
        Self { arena: arena.clone(), ranges: 0 }
    }

    /// Takes `count` more ranges. It gives `false` if the allowance is used up.
    pub fn grow(&mut self, count: usize) -> bool {
        let grown = |all: usize| Some(all + count).filter(|&all| all <= MOST_SHARED);
        let fits = self.arena.0.shared_ranges.fetch_update(Relaxed, Relaxed, grown).is_ok();
        self.ranges += if fits { count } else { 0 };
        fits
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        self.arena.0.shared_ranges.fetch_sub(self.ranges, Relaxed);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn compressed_chunks_leave_the_cache_its_eighth() {
        let most = [8, 96, 1024].map(|mebibytes| most_compressed(mebibytes << 20) >> 20);
        assert_eq!(most, [5, 80, 896]);
    }
}
