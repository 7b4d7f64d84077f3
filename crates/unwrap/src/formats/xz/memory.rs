//! Holding back encoders that would take too much memory together.

use std::sync::{Condvar, Mutex, PoisonError};

use super::settings::Settings;
use crate::parallel::lock;

/// An encoder takes 94 MiB at preset 6, and 674 at preset 9.
const BYTES_FOR_A_THREAD: u64 = 100 << 20;
const LEAST_BYTES: u64 = 1400 << 20;

#[derive(Default)]
pub struct EncoderMemory {
    taken: Mutex<u64>,
    freed: Condvar,
}

pub struct Share<'a>(&'a EncoderMemory, u64);

impl EncoderMemory {
    /// Waits until there is room. No work may be shared out while the result is held.
    pub fn take(&self, settings: &Settings, plain_bytes: u64) -> Share<'_> {
        let most = LEAST_BYTES.max(BYTES_FOR_A_THREAD * rayon::current_num_threads() as u64);
        // The hash table is touched all over, and the tree and the window as far as there is text.
        let dictionary = u64::from(settings.dictionary_bytes());
        let bytes =
            (2 * dictionary).min(64 << 20) + dictionary.min(plain_bytes) * 19 / 2 + (2 << 20);
        let waited = self.freed.wait_while(lock(&self.taken), |taken| *taken + bytes > most);
        *waited.unwrap_or_else(PoisonError::into_inner) += bytes;
        Share(self, bytes)
    }
}

impl Drop for Share<'_> {
    fn drop(&mut self) {
        *lock(&self.0.taken) -= self.1;
        self.0.freed.notify_all();
    }
}
