//! The next nine different bytes of the column, in the order in which they come.
//!
//! After each run its byte goes back in the queue, behind all that occur before its next run. If
//! that is behind them all, it leaves, and another enters at the end.

/// The bytes behind the first.
pub const WAITING: usize = 8;

#[derive(Clone, Copy)]
pub struct Queue {
    first: u8,
    /// The waiting bytes, packed with the next one in the lowest byte.
    waiting: u64,
}

/// The lowest `count` bytes, for a `count` below 8.
#[inline(always)]
fn lowest(count: usize) -> u64 {
    (1 << (8 * count)) - 1
}

impl Queue {
    pub fn new([first, waiting @ ..]: [u8; WAITING + 1]) -> Self {
        Self { first, waiting: u64::from_le_bytes(waiting) }
    }

    pub fn bytes(self) -> impl Iterator<Item = u8> {
        [self.first].into_iter().chain(self.waiting.to_le_bytes())
    }

    #[inline(always)]
    pub fn first(self) -> u8 {
        self.first
    }

    #[inline(always)]
    pub fn second(self) -> u8 {
        self.waiting as u8
    }

    #[inline(always)]
    pub fn last(self) -> u8 {
        (self.waiting >> 56) as u8
    }

    /// Moves on by one byte, and puts `byte` at `place` among those that wait.
    #[inline(always)]
    pub fn advance(&mut self, byte: u8, place: usize) {
        let before = lowest(place);
        let after = !(before << 8 | 0xff);
        self.first = self.second();
        self.waiting =
            self.waiting >> 8 & before | u64::from(byte) << (8 * place) | self.waiting & after;
    }

    /// Makes `byte` the first, and gives the place where it waited, or else `WAITING`. The byte
    /// that was last is then gone.
    #[inline(always)]
    pub fn retreat(&mut self, byte: u8) -> usize {
        const ONES: u64 = u64::from_ne_bytes([1; 8]);
        let differences = self.waiting ^ (ONES * u64::from(byte));
        let zeros = differences.wrapping_sub(ONES) & !differences & ONES << 7;
        let moved = zeros ^ zeros.wrapping_sub(1);
        self.waiting = (self.waiting << 8 | u64::from(self.first)) & moved | self.waiting & !moved;
        self.first = byte;
        zeros.trailing_zeros() as usize / 8
    }
}
