//! What the work on one file has at hand.

use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Mutex, MutexGuard, PoisonError};

use refrain_deflate::Modeller;

use crate::bytes::{Shelf, Stopped};
use crate::error::{Error, Result};
use crate::limits::{EXPANSION, FREE_BYTES};

/// Hears how many more bytes of the files are done with, often, and from any thread.
pub type Watch<'a> = &'a (dyn Fn(u64) -> Result<(), Stopped> + Sync);

/// What all files share.
pub struct Workshop<'a> {
    pub shelf: &'a dyn Shelf,
    watch: Watch<'a>,
    idle_modellers: Mutex<Vec<Modeller>>,
}

impl<'a> Workshop<'a> {
    pub fn new(shelf: &'a dyn Shelf, watch: Watch<'a>) -> Self {
        Self { shelf, watch, idle_modellers: Mutex::default() }
    }
}

/// The work on one file, and on all that is nested in it.
pub struct Work<'a> {
    pub shelf: &'a dyn Shelf,
    workshop: &'a Workshop<'a>,
    size: u64,
    done: AtomicU64,
    inflated: AtomicU64,
}

impl<'a> Work<'a> {
    pub fn new(workshop: &'a Workshop, size: u64) -> Self {
        Self { shelf: workshop.shelf, workshop, size, done: 0.into(), inflated: 0.into() }
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    /// Counts `bytes` of the file as done, but never more than it has.
    pub fn advance(&self, bytes: u64) -> Result<()> {
        let before = self.done.fetch_add(bytes, Relaxed);
        Ok((self.workshop.watch)(bytes.min(self.size.saturating_sub(before)))?)
    }

    /// Fails if `bytes` more would take the file past the limit on expansion.
    pub fn check_room(&self, bytes: u64) -> Result<()> {
        let limit = self.size.saturating_mul(EXPANSION).saturating_add(FREE_BYTES);
        let total = self.inflated.load(Relaxed).saturating_add(bytes);
        if total <= limit { Ok(()) } else { Err(Error::Expands) }
    }

    pub fn count_inflated(&self, bytes: u64) -> Result<()> {
        self.inflated.fetch_add(bytes, Relaxed);
        self.check_room(0)
    }

    /// Its tables are large, so it should be [given back](Self::give_back).
    pub fn borrow_modeller(&self) -> Modeller {
        let idle = lock(&self.workshop.idle_modellers).pop();
        idle.unwrap_or_default()
    }

    pub fn give_back(&self, modeller: Modeller) {
        lock(&self.workshop.idle_modellers).push(modeller);
    }
}

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}
