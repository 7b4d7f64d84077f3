//! What the work on one file has at hand.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use refrain_deflate::{Modeller, Splitter};

use crate::bytes::{BUFFER, Shelf, Stopped};
use crate::error::{Error, Result};
use crate::limits::{EXPANSION, FREE_BYTES};

/// Hears how many more bytes of the files are done with, often, and from any thread.
pub type Watch<'a> = &'a (dyn Fn(u64) -> Result<(), Stopped> + Sync);

/// Tools with large tables, which are used again.
#[derive(Default)]
pub struct Pool<T>(Mutex<Vec<T>>);

impl<T: Default> Pool<T> {
    pub fn take(&self) -> T {
        let idle = lock(&self.0).pop();
        idle.unwrap_or_default()
    }

    pub fn give_back(&self, tool: T) {
        lock(&self.0).push(tool);
    }
}

/// What all files share. As a shelf it asks the watch at each full buffer, so that any long loop
/// can be stopped.
pub struct Workshop<'a> {
    shelf: &'a dyn Shelf,
    watch: Watch<'a>,
    modellers: Pool<Modeller>,
    splitters: Pool<Splitter>,
    /// The bytes that may be [put to wait](Work::count_waiting), and those that have been.
    pub waiting_room: u64,
    waiting: AtomicU64,
}

impl<'a> Workshop<'a> {
    pub fn new(shelf: &'a dyn Shelf, watch: Watch<'a>) -> Self {
        Self {
            shelf,
            watch,
            modellers: Pool::default(),
            splitters: Pool::default(),
            waiting_room: u64::MAX,
            waiting: 0.into(),
        }
    }

    fn poll(&self, moved: &[u8]) -> Result<(), Stopped> {
        if moved.len() >= BUFFER / 2 { (self.watch)(0) } else { Ok(()) }
    }
}

impl Shelf for Workshop<'_> {
    fn put(&self, bytes: &[u8]) -> Result<u64, Stopped> {
        self.poll(bytes)?;
        self.shelf.put(bytes)
    }

    fn get(&self, offset: u64, buffer: &mut [u8]) -> Result<(), Stopped> {
        self.poll(buffer)?;
        self.shelf.get(offset, buffer)
    }
}

/// The work on one file.
pub struct Work<'a> {
    pub shelf: &'a dyn Shelf,
    pub modellers: &'a Pool<Modeller>,
    /// Each stands at the start of a stream.
    pub splitters: &'a Pool<Splitter>,
    workshop: &'a Workshop<'a>,
    size: u64,
    done: AtomicU64,
    inflated: AtomicU64,
    /// The work on the file that this one is nested in, whose progress and limit it shares.
    outer: Option<&'a Work<'a>>,
}

impl<'a> Work<'a> {
    pub fn new(workshop: &'a Workshop, size: u64) -> Self {
        let Workshop { modellers, splitters, .. } = workshop;
        Self {
            shelf: workshop,
            modellers,
            splitters,
            workshop,
            size,
            done: 0.into(),
            inflated: 0.into(),
            outer: None,
        }
    }

    pub fn nested(&'a self) -> Self {
        Self { done: 0.into(), inflated: 0.into(), outer: Some(self), ..*self }
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// Counts `bytes` of the file as done, but never more than it has.
    pub fn advance(&self, bytes: u64) -> Result<()> {
        if let Some(outer) = self.outer {
            return outer.advance(bytes);
        }
        let before = self.done.fetch_add(bytes, Relaxed);
        Ok((self.workshop.watch)(bytes.min(self.size.saturating_sub(before)))?)
    }

    /// Counts bytes that go on the shelf though they belong to no file or part, so that no size in
    /// an archive shows them.
    pub fn count_waiting(&self, bytes: u64) -> Result<()> {
        let bytes = self.workshop.waiting.fetch_add(bytes, Relaxed) + bytes;
        if bytes <= self.workshop.waiting_room { Ok(()) } else { Err(Error::Crowded { bytes }) }
    }

    /// Fails if the outermost file may not expand to `bytes`.
    pub fn check_expansion(&self, bytes: u64) -> Result<()> {
        let limit = self.size.saturating_mul(EXPANSION).saturating_add(FREE_BYTES);
        if bytes <= limit { Ok(()) } else { Err(Error::Expands) }
    }

    /// All that this work has inflated, whether or not it was of use.
    pub fn inflated(&self) -> u64 {
        self.inflated.load(Relaxed)
    }

    /// A failure must end the work on the outermost file. Which of its parts meets it first depends
    /// on the threads, but whether one does does not.
    pub fn count_inflated(&self, bytes: u64) -> Result<()> {
        let total = self.inflated.fetch_add(bytes, Relaxed) + bytes;
        self.outer.map_or_else(|| self.check_expansion(total), |outer| outer.count_inflated(bytes))
    }
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
