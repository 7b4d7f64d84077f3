//! Scratch space that several threads share, for files that are taken apart or put together.

use std::ops::Range;
use std::sync::{Mutex, MutexGuard, PoisonError, RwLock};

use refrain_unwrap::{Shelf, Stopped};

use super::scratch::{Resources, Scratch};
use crate::{Error, Failure};

pub struct SharedScratch {
    scratch: RwLock<Scratch>,
    /// The size at which it stops using memory.
    moves_out_at: u64,
    /// Once there is one, nothing more is taken. What is there can still be read.
    failure: Mutex<Option<Error>>,
}

impl SharedScratch {
    /// The first `budget` bytes are kept in memory, and the rest in temporary storage.
    pub fn new(budget: usize, resources: Resources) -> Self {
        Self {
            scratch: Scratch::new(budget, resources).into(),
            moves_out_at: u64::MAX,
            failure: None.into(),
        }
    }

    /// The same, but past the budget all go to temporary storage: for work that, when it is that
    /// large, needs the memory for other things.
    pub fn yielding(budget: usize, resources: Resources) -> Self {
        Self { moves_out_at: budget as u64, ..Self::new(budget, resources) }
    }

    fn failure(&self) -> MutexGuard<'_, Option<Error>> {
        self.failure.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn has_failed(&self) -> bool {
        self.failure().is_some()
    }

    /// Why a put or a get was stopped.
    pub fn take_failure(&self) -> Error {
        self.failure().take().unwrap_or(Failure::SpoolLost.into())
    }

    pub fn size(&self) -> u64 {
        self.scratch.read().unwrap_or_else(PoisonError::into_inner).size()
    }

    pub fn truncate(&self, size: u64) {
        self.scratch.write().unwrap_or_else(PoisonError::into_inner).truncate(size);
    }

    /// Gives the place of `bytes`. If they cannot be written out, they stay in memory.
    pub fn keep(&self, bytes: &[u8]) -> Range<u64> {
        let mut scratch = self.scratch.write().unwrap_or_else(PoisonError::into_inner);
        let start = scratch.size();
        if (start..start + bytes.len() as u64).contains(&self.moves_out_at) {
            scratch.give_up_memory();
        }
        if let Err(error) = scratch.append(bytes) {
            *self.failure() = Some(error);
        }
        start..scratch.size()
    }

    /// The same, for work that cannot go on if they cannot.
    pub fn try_keep(&self, bytes: &[u8]) -> Result<Range<u64>, Error> {
        let place = self.keep(bytes);
        self.failure().take().map_or(Ok(place), Err)
    }
}

impl Shelf for SharedScratch {
    fn put(&self, bytes: &[u8]) -> Result<u64, Stopped> {
        if self.has_failed() { Err(Stopped) } else { Ok(self.keep(bytes).start) }
    }

    fn get(&self, offset: u64, buffer: &mut [u8]) -> Result<(), Stopped> {
        let scratch = self.scratch.read().unwrap_or_else(PoisonError::into_inner);
        scratch.read_at(offset, buffer).map_err(|error| {
            *self.failure() = Some(error);
            Stopped
        })
    }
}
