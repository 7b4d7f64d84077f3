//! The entropy coder: asymmetric numeral systems, in which each symbol has a share of the slots
//! `0..SLOTS`. Two states take turns, so that the processor can work on two symbols at once.

use std::ops::Range;

use crate::error::{Result, ensure};

pub const SLOT_BITS: u32 = 15;
pub const SLOTS: u32 = 1 << SLOT_BITS;
/// A state gains and loses 32 bits at a time, and is always exact as an `f64`.
const STATES: Range<u64> = 1 << 20..1 << 52;

/// The range of slots that belongs to one symbol.
#[derive(Clone, Copy)]
pub struct Share {
    pub first: u16,
    pub count: u16,
}

/// Appends `symbols` as one batch. It works backwards, so that they are decoded forwards.
pub fn put_batch(out: &mut Vec<u8>, symbols: &[Share]) {
    let mut words = Vec::new();
    let [mut later, mut state] = [STATES.start; 2];
    for &Share { first, count } in symbols.iter().rev() {
        let count = u64::from(count);
        if state >= STATES.end / u64::from(SLOTS) * count {
            words.push(state as u32);
            state >>= 32;
        }
        // Rounding cannot reach the next whole number, and some processors divide these far faster.
        let quotient = (state as i64 as f64 / count as f64) as i64 as u64;
        let next = state + quotient * (u64::from(SLOTS) - count) + u64::from(first);
        [later, state] = [next, later];
    }
    out.extend([later, state].into_iter().flat_map(u64::to_le_bytes));
    out.extend(words.into_iter().rev().flat_map(u32::to_le_bytes));
}

/// Decodes one batch. Reads past its end give zeros, and the error is reported when the batch is
/// finished.
pub struct Batch<'a> {
    rest: &'a [u8],
    is_cut_short: bool,
    states: [u64; 2],
}

impl<'a> Batch<'a> {
    #[inline(always)]
    pub fn new(bytes: &'a [u8]) -> Result<Self> {
        let mut this = Self { rest: bytes, is_cut_short: false, states: [0; 2] };
        this.states = [(); 2].map(|()| this.word() | this.word() << 32);
        ensure(this.states.iter().all(|state| STATES.contains(state)), "a batch has a bad start")?;
        Ok(this)
    }

    #[inline(always)]
    fn word(&mut self) -> u64 {
        let Some((&word, rest)) = self.rest.split_first_chunk() else {
            self.is_cut_short = true;
            return 0;
        };
        self.rest = rest;
        u32::from_le_bytes(word).into()
    }

    /// One of the slots of the next symbol.
    #[inline(always)]
    pub fn slot(&self) -> u16 {
        (self.states[0] % u64::from(SLOTS)) as u16
    }

    /// Moves past the next symbol.
    #[inline(always)]
    pub fn take(&mut self, Share { first, count }: Share) {
        let mut state = (self.states[0] >> SLOT_BITS) * u64::from(count);
        state += u64::from(self.slot()) - u64::from(first);
        if state < STATES.start {
            state = state << 32 | self.word();
        }
        self.states = [self.states[1], state];
    }

    /// Ends the batch, and returns the bytes after it.
    #[inline(always)]
    pub fn finish(self) -> Result<&'a [u8]> {
        let has_ended = !self.is_cut_short && self.states == [STATES.start; 2];
        ensure(has_ended, "a batch does not end where it should")?;
        Ok(self.rest)
    }
}
