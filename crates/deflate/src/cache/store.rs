//! The pieces that all threads share, and the index that finds them.

use std::collections::VecDeque;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::piece::CachedPiece;

/// The index has a slot for this many bytes of the budget: some three slots for each anchor. With
/// fewer, anchors overwrite each other, and a repeat is noticed later.
const BYTES_PER_SLOT: usize = 512;
/// More slots would only serve budgets of gigabytes.
const MOST_SLOTS: usize = 1 << 22;

/// Remembers the tokens of recent pieces, so that text which repeats is not searched again.
///
/// Share one among all [modellers](crate::Modeller::sharing). It never changes a result. It finds
/// repeats that are longer than a [window](crate::WINDOW), and that are no farther apart than about
/// two thirds of its budget in text that did not repeat.
pub struct TokenCache {
    /// For an anchor's key, the key's high half and then the number of the piece that has it. Most
    /// look-ups fail here, and take no lock. A slot may be stale: the piece is always checked.
    slots: Box<[AtomicU64]>,
    pieces: Mutex<Pieces>,
    /// The most bytes in the pieces.
    budget: usize,
}

#[derive(Default)]
struct Pieces {
    /// The oldest first, which is the first to be evicted.
    queue: VecDeque<Arc<CachedPiece>>,
    first_number: u32,
    bytes: usize,
}

impl TokenCache {
    /// A cache that grows to at most `budget_bytes`.
    pub fn new(budget_bytes: usize) -> Self {
        let slots = (budget_bytes / BYTES_PER_SLOT).clamp(1, MOST_SLOTS);
        Self {
            slots: (0..slots).map(|_| AtomicU64::new(0)).collect(),
            pieces: Mutex::default(),
            budget: budget_bytes.saturating_sub(slots * size_of::<AtomicU64>()),
        }
    }

    /// The newest piece that may have an anchor with `key`.
    pub(super) fn find(&self, key: u64) -> Option<Arc<CachedPiece>> {
        let slot = self.slot(key).load(Relaxed);
        if slot >> 32 != key >> 32 {
            return None;
        }
        let pieces = self.pieces();
        pieces.queue.get((slot as u32).wrapping_sub(pieces.first_number) as usize).cloned()
    }

    pub(super) fn insert(&self, piece: CachedPiece) {
        let Some(room) = self.budget.checked_sub(piece.bytes()) else { return };
        let piece = Arc::new(piece);
        let mut pieces = self.pieces();
        while pieces.bytes > room
            && let Some(oldest) = pieces.queue.pop_front()
        {
            pieces.bytes -= oldest.bytes();
            pieces.first_number = pieces.first_number.wrapping_add(1);
        }
        let number = pieces.first_number.wrapping_add(pieces.queue.len() as u32);
        pieces.bytes += piece.bytes();
        pieces.queue.push_back(piece.clone());
        drop(pieces);
        for anchor in &piece.anchors {
            self.slot(anchor.key).store(anchor.key >> 32 << 32 | u64::from(number), Relaxed);
        }
    }

    /// The bytes of the pieces and of the index.
    #[cfg(test)]
    pub(super) fn bytes(&self) -> usize {
        let pieces = self.pieces().queue.iter().map(|piece| piece.bytes()).sum::<usize>();
        pieces + size_of_val(&*self.slots)
    }

    fn slot(&self, key: u64) -> &AtomicU64 {
        &self.slots[((u64::from(key as u32) * self.slots.len() as u64) >> 32) as usize]
    }

    fn pieces(&self) -> MutexGuard<'_, Pieces> {
        self.pieces.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
